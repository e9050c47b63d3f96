"""The producer's socket: a block in, its answer out."""

import asyncio
from collections.abc import Callable
from time import monotonic

from starlette.types import Receive, Scope, Send
from starlette.websockets import WebSocket

from tapwise.sessions import blocks, operations, reading
from tapwise.sessions.errors import Refusal
from tapwise.sessions.manager import Manager
from tapwise.sessions.session import Producer, Session
from tapwise_client import wire

from . import jsontext, problems, sockets
from .transport.websocket import SHORTCUT, TURN_S, Shortcut

_MOST_DIGITS = 19
_GOODBYES = (1000, 1005)  # a normal close, and one with no code


class Producers:
    """A plain ASGI endpoint, so that blocks need not pass through Starlette's wrappers."""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        socket = WebSocket(scope, receive, send)
        closing: list[asyncio.Task[None]] = []

        def dismiss(cause: Refusal) -> None:
            closing.append(asyncio.create_task(problems.close(socket, cause)))

        async with sockets.admitted(socket) as manager:
            sockets.check_room(manager)
            producer = Producer(socket.state.access.token, dismiss)
            await problems.accept(socket)
            session = await _attach(socket, manager, producer)
            finished = False
            try:
                hello = await _hello(session)
                if session.producer is producer:
                    await socket.send_text(hello)
                    scope["extensions"][SHORTCUT](_shortcut(session, producer))
                    # As a task of its own, it is not resumed through every middleware's frame for each block.
                    finished = await asyncio.create_task(_answer_blocks(receive, send, session, producer))
            finally:
                await operations.detach(session, producer, finished)
                await asyncio.gather(*closing)


async def _attach(socket: WebSocket, manager: Manager, producer: Producer) -> Session:
    session_id = socket.path_params["id"]
    acked, producer_id = socket.query_params.get("resume"), socket.query_params.get("producer")
    if acked is None and producer_id is None:
        return await manager.alter(session_id, lambda s: operations.attach(s, producer), "fresh producer")
    if producer_id and acked and acked.isascii() and acked.isdigit() and len(acked) <= _MOST_DIGITS:
        return await manager.alter(
            session_id, lambda s: operations.resume(s, producer, producer_id, int(acked)), "resuming producer"
        )
    raise Refusal("cannot_resume", "to resume, give both ?resume=<acked position> and &producer=<id>")


async def _hello(session: Session) -> str:
    description = await reading.describe(session, warnings_age_s=float("inf"))
    limits = session.context.limits
    block_samples = min(
        limits.samples_per_block(session.cost), limits.samples_per_frame(session.timeline.filter.settings)
    )
    hello = {
        "type": "hello",
        "position": description["position"],
        "durable": description["durable"],
        "producer": session.profile.producer,
        "session": description,
        "limits": {"block_samples": block_samples, "frame_bytes": limits.max_frame_bytes},
    }
    return jsontext.dump(hello).decode()


def _shortcut(session: Session, producer: Producer) -> Shortcut:
    """The usual block, a cheap and binary one, is answered as it arrives. `_answer_blocks` takes the rest."""
    meter, inputs = session.context.meter, session.timeline.filter.settings.inputs

    def answer(frame: bytes, reply: Callable[[bytes], None]) -> bool:
        started = monotonic()
        try:
            block = wire.decode_block(frame, inputs)
            if session.producer is not producer or not blocks.runs_inline(session, block):
                return False
            result = blocks.process(session, block, started)
        except problems.REFUSALS:
            return False  # nothing has changed, so it will be refused again
        answer = wire.encode_result(result)
        meter.time_block(monotonic() - started)
        reply(answer)
        blocks.account(session, block, result, started)
        return True

    return answer


async def _answer_blocks(receive: Receive, send: Send, session: Session, producer: Producer) -> bool:
    """Until the socket ends. True if the producer closed it in good order."""
    limits, meter, settings = session.context.limits, session.context.meter, session.timeline.filter.settings
    inputs, is_complex = settings.inputs, settings.complex
    worked = 0.0
    while True:
        message = await receive()
        if message["type"] != "websocket.receive" or session.producer is not producer:
            return "reason" in message and message["code"] in _GOODBYES  # a cut gives no reason
        started = monotonic()
        frame, result = message.get("bytes"), None
        try:
            if frame is not None:
                block = wire.decode_block(frame, inputs)
            else:
                block = jsontext.parse_block(message["text"].encode(), limits, inputs, is_complex)
            if blocks.runs_inline(session, block):
                result = blocks.process(session, block, started)
            else:
                result = await blocks.process_aside(session, block, producer)
            if frame is not None:
                answer = {"type": "websocket.send", "bytes": wire.encode_result(result)}
            else:
                answer = {
                    "type": "websocket.send",
                    "text": jsontext.dump(wire.result_to_json(result)).decode(),
                }
        except problems.REFUSALS as refusal:
            code, position = problems.code_of(refusal), session.timeline.filter.position
            meter.refusals[code] += 1
            error = {"type": "error", "code": code, "detail": refusal.detail, "position": position}
            answer = {"type": "websocket.send", "text": jsontext.dump(error).decode()}
        if session.producer is not producer:
            return False
        elapsed = monotonic() - started
        await send(answer)
        if result is not None:
            blocks.account(session, block, result, started)
        meter.time_block(elapsed)
        worked += elapsed
        if worked > TURN_S:
            worked = 0.0
            await asyncio.sleep(0)
