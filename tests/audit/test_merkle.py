from hashlib import sha256

import pytest

from gateway.audit.merkle import Tree, leaf_hash


def root_by_definition(entries):
    """RFC 9162, section 2.1.1, word for word."""
    if not entries:
        return sha256(b"").digest()
    if len(entries) == 1:
        return sha256(b"\0" + entries[0]).digest()
    k = 1 << ((len(entries) - 1).bit_length() - 1)
    return sha256(
        b"\1" + root_by_definition(entries[:k]) + root_by_definition(entries[k:])
    ).digest()


def test_a_tree_resumed_from_its_frontier_has_the_defined_root_at_every_size():
    tree, entries = Tree(), [b"entry %d" % number for number in range(70)]
    for size, entry in enumerate(entries):
        assert tree.root == root_by_definition(entries[:size])
        tree = Tree(tree.size, tree.frontier)
        tree.append(leaf_hash(entry))


def test_the_root_is_that_of_certificate_transparencys_test_vector():
    tree = Tree()
    for entry in ["", "00", "10", "2021", "3031", "40414243", "5051525354555657"]:
        tree.append(leaf_hash(bytes.fromhex(entry)))
    tree.append(leaf_hash(bytes(range(0x60, 0x70))))
    assert tree.root.hex() == "5dc9da79a70659a9ad559cb701ded9a2ab9d823aad2f4960cfe370eff4604328"


def test_a_frontier_must_fit_its_size():
    with pytest.raises(ValueError, match="tree of 3 leaves"):
        Tree(3, bytes(32))
