"""The Merkle tree of RFC 9162, section 2.1, grown one leaf at a time."""

from hashlib import sha256

HASH_BYTES = 32


def leaf_hash(entry: bytes) -> bytes:
    return sha256(b"\x00" + entry).digest()


def split_hashes(hashes: bytes) -> list[bytes]:
    return [hashes[at : at + HASH_BYTES] for at in range(0, len(hashes), HASH_BYTES)]


def _node_hash(left: bytes, right: bytes) -> bytes:
    return sha256(b"\x01" + left + right).digest()


class Tree:
    """Keeps only its frontier: the root of one perfect subtree for each bit set in its size."""

    def __init__(self, size: int = 0, frontier: bytes = b"") -> None:
        if size < 0 or len(frontier) != size.bit_count() * HASH_BYTES:
            raise ValueError(f"this is not the frontier of a tree of {size} leaves")
        self.size = size
        self._peaks = split_hashes(frontier)

    def append(self, leaf: bytes) -> None:
        """Add a leaf's hash. Subtrees of one height merge, as a binary counter carries."""
        node, carries = leaf, self.size
        while carries & 1:
            node = _node_hash(self._peaks.pop(), node)
            carries >>= 1
        self._peaks.append(node)
        self.size += 1

    @property
    def frontier(self) -> bytes:
        return b"".join(self._peaks)

    @property
    def root(self) -> bytes:
        if not self._peaks:
            return sha256().digest()
        node = self._peaks[-1]
        for peak in reversed(self._peaks[:-1]):
            node = _node_hash(peak, node)
        return node
