FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY app app
COPY workers workers
COPY examples examples
RUN python -m venv /opt/catprice \
 && /opt/catprice/bin/pip wheel --no-cache-dir --no-deps --wheel-dir /wheels . \
 && /opt/catprice/bin/pip install --no-cache-dir --constraint constraints.txt /wheels/*.whl

FROM python:3.11-slim
RUN useradd --create-home --uid 10001 catprice && install -d -o catprice /kernels
COPY --from=build /opt/catprice /opt/catprice
ENV PATH=/opt/catprice/bin:$PATH NUMBA_CACHE_DIR=/kernels
USER catprice
WORKDIR /home/catprice
# numba keys its cache by processor: on another kind, a worker compiles again before it reports ready.
RUN python -c "from workers.warm_up import warm_up; warm_up()"
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
  CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000, timeout=4); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["catprice"]
CMD ["api", "--host", "0.0.0.0"]
