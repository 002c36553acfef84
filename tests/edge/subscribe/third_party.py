"""What a publisher that is not ours may do."""

import msgpack


def reverse_keys(frames):
    """Reverse the keys, at every level, of every other estimate in a list of frames."""
    estimates = [index + 1 for index, frame in enumerate(frames) if frame == b"estimate"]
    for index in estimates[::2]:
        content = msgpack.unpackb(frames[index], object_pairs_hook=lambda p: dict([*p][::-1]))
        frames[index] = msgpack.packb(content)
