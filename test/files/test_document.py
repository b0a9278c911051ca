import codecs

import pytest
from support.files import write

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.common.limits import MAX_YAML_BYTES, MAX_YAML_VALUES
from polytope_dcbf_planner.files.document import parse_yaml, read_yaml

TEXT = "# Büro, 20 °C\nsize: 5e-2\nlist: [1, 2]\n"


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.replace("Büro, 20 °C", "事務所").encode("shift_jis"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace(" ", "\xa0"),
        f"---\n{TEXT}---\n",
    ],
)
def test_every_way_of_saving_reads_alike(tmp_path, content):
    assert read_yaml(write(tmp_path / "a.yaml", content)) == {"size": "5e-2", "list": ["1", "2"]}


def test_yaml_guesses_nothing():
    assert parse_yaml("[010, no, 1:30, 2024-01-02, ~, '~']") == ["010", "no", "1:30", "2024-01-02", None, "~"]


def test_aliases_and_merges_work():
    document = parse_yaml("a: &base {x: 1, y: 2}\nb: {<<: *base, y: 3}\nc: *base")
    assert document["b"] == {"x": "1", "y": "3"}
    assert document["c"] == document["a"]


@pytest.mark.parametrize("text", ["[1,5,2]", "[1, 5, 2]", "[1.5,2, 3]"])
def test_commas_that_can_only_part_numbers_are_accepted(text):
    assert len(parse_yaml(text)) == 3


def laughs():
    return "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40))


BAD_FILES = {
    "duplicate": ("a:\n  b: 1\n  b: 2\n", r"a\.b \(line 3\): given twice"),
    "decimal comma in a list": ("goal: [1,5, 2]", r"goal \(line 1\): 1,5 looks like a decimal comma; write 1\.5"),
    "decimal comma in a mapping": ("t: {position: 0,05}", r"t\.position \(line 1\): 0,05 looks like a decimal comma"),
    "tab": ("a:\n\tb: 1", "line 2: .*spaces, not tabs"),
    "fence": ("```yaml\na: 1\n```", "line 1: .*Markdown fence"),
    "open bracket": ("a: [1, 2", "not valid YAML"),
    "second document": ("a: 1\n---\nb: 2", "second document"),
    "tag": ("a: !degrees 30", "tag !degrees"),
    "lost anchor": ("a: *b", "no anchor"),
    "alias within itself": ("a: &a [*a]", "no anchor"),
    "list as a key": ("[a]: 1", "a key must be a word"),
    "merge of a number": ("<<: 1", "merges only keys"),
    "legacy value": ("image: büro.pgm".encode("cp1252"), "image .*save the file as UTF-8"),
    "binary": (bytes(range(1, 256)), "not text"),
    "empty": ("# nothing\n", "holds no keys"),
    "deep": ("a: " + "[" * 40 + "]" * 40, "nested deeper than the limit"),
    "so deep that the parser may object first": ("a: " + "[" * 100_000, "nest"),
    "aliases": (laughs(), "over the limit of .* values"),
    "many keys": ("".join(f"k{i}: 1\n" for i in range(MAX_YAML_VALUES // 2)), "over the limit of .* values"),
    "large": ("#" * (MAX_YAML_BYTES + 1), "larger than the limit"),
}


@pytest.mark.parametrize("case", BAD_FILES)
def test_a_bad_file_is_named_with_its_cause(tmp_path, case):
    content, message = BAD_FILES[case]
    with pytest.raises(InputError, match=f"bad.yaml: .*{message}"):
        read_yaml(write(tmp_path / "bad.yaml", content))


@pytest.mark.parametrize(("name", "message"), [("no.yaml", "no such file"), ("", "not a file"), ("a.PGM", "an image")])
def test_a_wrong_path_is_named(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        read_yaml(tmp_path / name)
