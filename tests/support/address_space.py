"""asyncua builds OPC UA's standard nodes anew for each server, which takes seconds.

Here they are built once. Each server then gets its own copy of a node when it first asks for it.
"""

import pickle
from collections import UserDict
from functools import cache

from asyncua.server.address_space import AddressSpace, NodeManagementService
from asyncua.server.standard_address_space.standard_address_space import fill_address_space


class _Nodes(UserDict):
    def __getitem__(self, node):
        if isinstance(self.data[node], bytes):
            self.data[node] = pickle.loads(self.data[node])
        return self.data[node]


@cache
def _standard_nodes():
    space = AddressSpace()
    fill_address_space(NodeManagementService(space))
    return {node: pickle.dumps(space[node]) for node in space.keys()}  # noqa: SIM118 (no dict)


async def load_standard_nodes(internal_server, _shelf_file=None):
    internal_server.aspace._nodes = _Nodes(_standard_nodes())
