import pytest

from polsar_xr.cli.arguments import numbers, reader_options
from polsar_xr.errors import InputError
from polsar_xr.pipeline.yaml_text import parse_value, parse_yaml


@pytest.mark.parametrize("text", ["site #2/labels.tif", "#2.tif", "a#b", "5 #6", "true #", "a # b # c"])
def test_a_hash_on_the_command_line_is_no_comment(text):
    assert parse_value(text, "--set") == text
    assert parse_value(f"'{text}'", "--set") == parse_value(f'"{text}"', "--set") == text
    assert parse_value(f"[{text}, 3]", "--set") == [text, 3]
    assert reader_options(None, None, [f"hh={text}"]) == {"hh": text}


def test_nothing_after_a_list_is_dropped():
    with pytest.raises(InputError, match="--bbox"):
        numbers("1,2,3,4] #5", 4, "--bbox")


def test_a_file_still_has_comments():
    assert parse_yaml("window: 5 # odd", "recipe") == {"window": 5}
