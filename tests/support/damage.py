"""Seeded damage to a good file, for fuzzing the parsers."""

import random
import re
from collections.abc import Iterator

ODD_WORDS = (b"", b"-1", b"0", b"nan", b"inf", b"1e999", b"9" * 30, b"true", b"[]", b"{}", b'"', b"\xff", b"\0", b"x")


def damaged(content: bytes, count: int) -> Iterator[bytes]:
    rng = random.Random(1)
    words = [match.span() for match in re.finditer(rb"[\w.:-]+", content)]
    for _ in range(count):
        start, end = rng.choice(words)
        lines = content.splitlines(keepends=True)
        del lines[rng.randrange(len(lines))]
        yield rng.choice(
            [
                content[:start] + rng.choice(ODD_WORDS) + content[end:],
                content[:start] + content[slice(*rng.choice(words))] + content[end:],
                content[:start] + rng.choice([b"", rng.randbytes(3) + content[start:]]),
                b"".join(lines),
            ]
        )
