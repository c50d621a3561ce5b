"""A FastAPI route that returns fixed bytes: the floor under a cached quote. It takes a socket and a file."""

import socket
import sys
from pathlib import Path

import uvicorn
from fastapi import FastAPI, Response

BODY = Path(sys.argv[2]).read_bytes()
app = FastAPI()


@app.post("/v1/prices/structured-bond")
async def quote() -> Response:
    return Response(BODY, media_type="application/json")


config = uvicorn.Config(app, access_log=False, log_level="warning")
uvicorn.Server(config).run([socket.socket(fileno=int(sys.argv[1]))])
