"""Damage for the property tests of the text readers."""

import re

from hypothesis import strategies as st

_TOKENS = [
    *"{}[]:,-#&*!|>'\"%@?~\t\n\0\\",
    *("", "nan", ".inf", "-1", "0", "1e999", "1e-320", "1e300", "9" * 400, "true", "null", "auto", "[]", "{}", "<<"),
    *("*a", "&a", "!!binary", "!!int", "---\n", "δ", "\ufeff", "²", "0x", "[[1]]", "{a: 1}", "..", "/", "~nobody/x"),
]


@st.composite
def damaged(draw, text):
    """The text's bytes with some words replaced, and perhaps a line doubled or lost, a byte changed or the end cut."""
    random = draw(st.randoms(use_true_random=True))
    words = re.findall(r"[\w.^]+|\W", text)
    values = [index for index, word in enumerate(words) if word[0].isalnum()]
    for _ in range(random.randint(0, 2)):
        words[random.choice(values if random.random() < 0.8 else range(len(words)))] = random.choice(_TOKENS)
    lines = "".join(words).split("\n")
    if random.random() < 0.3:
        index = random.randrange(len(lines))
        lines[index : index + 1] = [lines[index]] * random.choice([0, 2])
    data = bytearray("\n".join(lines).encode())
    if data and random.random() < 0.15:
        data[random.randrange(len(data))] = random.randrange(256)
    return bytes(data[: random.randint(0, len(data))] if random.random() < 0.15 else data)
