// A place in the value being edited, which a control reads and writes.

export class Slot {
  /** The `owner` holds `value`, and hears of edited(path) and of reshaped(path), which needs a new form. */
  constructor(owner, parent = null, key = "") {
    Object.assign(this, { owner, parent, key });
    this.path = parent?.parent ? `${parent.path}.${key}` : String(key);
  }

  child(key) {
    return new Slot(this.owner, this, key);
  }

  get value() {
    if (!this.parent) return this.owner.value;
    const holder = this.parent.value;
    return holder != null && Object.hasOwn(holder, this.key) ? holder[this.key] : undefined;
  }

  /** `undefined` takes a field out. */
  set(value) {
    const holder = this.parent.value;
    if (value === undefined && !Array.isArray(holder)) delete holder[this.key];
    else holder[this.key] = value ?? null;
    this.owner.edited(this.path);
  }

  reshape(value, focusPath = this.path) {
    this.set(value);
    this.owner.reshaped(focusPath);
  }
}
