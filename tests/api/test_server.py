import socket

from brothsense.api.server import bind


def test_a_reply_s_parts_are_sent_without_waiting_for_each_other():
    with (
        bind("127.0.0.1", 0) as listener,
        socket.create_connection(listener.getsockname()),
        listener.accept()[0] as accepted,
    ):
        assert accepted.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
