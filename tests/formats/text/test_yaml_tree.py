import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from mqs_flight.formats.text.yaml_file import dump_yaml
from mqs_flight.formats.text.yaml_tree import MAX_BYTES, parse_tree, read_tree
from mqs_flight.model.errors import InputError


def plain(node):
    if isinstance(node.value, dict):
        return {key: plain(child) for key, child in node.value.items()}
    return [plain(child) for child in node.value] if isinstance(node.value, list) else node.value


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e-3", 0.001),
        ("0.5E-1", 0.05),
        ("0.", 0.0),
        ("+.5", 0.5),
        ("−2", -2),
        ("010", 10),
        ("0x1F", 31),
        ("1:30", "1:30"),
        ("2026-01-02", "2026-01-02"),
        ("no", "no"),
        ("TRUE", True),
        ("'1e-3'", "1e-3"),
        ("!!str 5", "5"),
    ],
)
def test_scalars_mean_what_people_mean(text, value):
    found = plain(parse_tree(f"key:\u00a0{text}", None))["key"]
    assert (found, type(found)) == (value, type(value))


def test_anchors_and_merges_agree_with_pyyaml():
    text = "a: &a {x: 1, y: [2, 3]}\nb: &b {x: 4, z: 5}\nc: {<<: [*a, *b], y: 6}\nd: *b\n"
    assert plain(parse_tree(text, None)) == yaml.safe_load(text)


_TEXTS = st.text("ab1e-.:# '\"\nδ", max_size=6)
_SCALARS = st.none() | st.booleans() | st.integers(-(10**9), 10**9) | st.floats(allow_nan=False) | _TEXTS


@given(st.recursive(_SCALARS, lambda inner: st.lists(inner) | st.dictionaries(_TEXTS, inner), max_leaves=12))
def test_what_is_dumped_is_read_back(data):
    assert plain(parse_tree(dump_yaml({"data": data}), None)) == {"data": data}


_BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12)
)
_LADDER = "a0: &a0 [x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}]\n" for n in range(1, 2000))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nb: 2\na: 3", r"line 3: the key 'a' is repeated \(first on line 1\)"),
        ("a:\n\tb: 1", "line 2: .*tab"),
        ("a: [1, 2\nb: 3", "line 2: not valid YAML.*begins on line 1"),
        ('a: "C:\\maps\\x.yaml"', "single quotes"),
        ("a: 1\n---\na: 2", "line 3: a second YAML document"),
        ("a: 1\nb: \x07", "line 2: holds a control character"),
        ("a: !!python/object/apply:os.getcwd []", "tag .* is not supported"),
        ("a: &a [*a]", "no finished anchor"),
        ("{[1]: 2}", "plain name"),
        pytest.param(_BOMB, "line 6: holds more than the limit of 100,000 values", id="alias bomb"),
        pytest.param(f"a: &a {'1' * 10**6}\nb: [{'*a, ' * 9}]", "100,000 values", id="aliases of a long text"),
        pytest.param("".join(f"k{n}: 1\n" for n in range(2001)), "line 2001: .*2,000 keys", id="keys"),
        pytest.param(_LADDER, "nested deeper", id="nesting by aliases"),
        pytest.param("[" * 40 + "]" * 40, "nested deeper than the limit of 32 levels", id="some nesting"),
        pytest.param("[" * 100_000, "nested deeper|maximum nesting depth", id="nesting"),
        pytest.param("#" * (MAX_BYTES + 1), "larger than the limit", id="size"),
        ("# nothing\n", "is empty"),
    ],
)
def test_each_fault_of_the_yaml_itself_is_named(tmp_path, text, message):
    (tmp_path / "file.yaml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        read_tree(tmp_path / "file.yaml")


def test_a_guessed_code_page_is_mentioned_only_where_it_matters(tmp_path):
    path = tmp_path / "file.yaml"
    path.write_bytes("a: 1  # 45°\n".encode("cp1252"))
    assert read_tree(path)[1] == ()
    path.write_bytes("a: 1\nb: Süd\n".encode("cp1252"))
    assert "'Süd' (line 2) was read as Windows-1252" in read_tree(path)[1][0]
