"""The centre's keys, its signatures, and a recipient's check of them."""
