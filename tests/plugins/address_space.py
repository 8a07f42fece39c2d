"""asyncua takes two seconds to build a server's standard nodes, so they are built only once.

Each server still gets its own copy of a node, when it first uses it.
"""

import pickle
from collections import UserDict

import pytest
from asyncua.server.internal_server import InternalServer


class _Nodes(UserDict):
    def __getitem__(self, node_id):
        if isinstance(node := self.data[node_id], bytes):
            node = self.data[node_id] = pickle.loads(node)
        return node


@pytest.fixture(scope="session", autouse=True)
def _standard_nodes_built_once():
    build, pickled = InternalServer.load_standard_address_space, {}

    async def load(server, shelf_file=None):
        if pickled:
            server.aspace._nodes = _Nodes()
            server.aspace._nodes.data = pickled.copy()
        else:
            await build(server, shelf_file)
            pickled.update({key: pickle.dumps(own) for key, own in server.aspace._nodes.items()})

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(InternalServer, "load_standard_address_space", load)
        yield
