"""The yardstick: a bare FastAPI socket that echoes what it is sent. Takes its port as an argument."""

import sys
from contextlib import suppress

import uvicorn
from fastapi import FastAPI, WebSocket, WebSocketDisconnect

app = FastAPI()


@app.websocket("/echo")
async def echo(socket: WebSocket) -> None:
    await socket.accept()
    with suppress(WebSocketDisconnect):
        while True:
            await socket.send_bytes(await socket.receive_bytes())


if __name__ == "__main__":
    uvicorn.run(
        app, port=int(sys.argv[1]), ws_per_message_deflate=False, ws_ping_timeout=None, log_level="warning"
    )
