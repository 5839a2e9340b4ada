"""The encodings that need not be named are read rightly, even if the text is far from prose."""

import pytest

from infoselect._io.content import decode


@pytest.mark.filterwarnings("ignore:The file is not UTF-8")
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize(
    "text",
    [
        "name,y\nGröße,1\n“Été”,2\nagréée…,3\n" + "plain words,4\n" * 30,
        "T °C;µg/m³;€\n1,5;2;3\n",
        "a|b\n" + "?|-\n$1|%\n" * 40,
    ],
    ids=["accents", "units", "punctuation"],
)
def test_promised_encodings(text, encoding):
    assert decode(text.encode(encoding), None) == text


@pytest.mark.parametrize(
    "data", ["名前,n\n東京、大阪,1\n".encode("shift_jis"), b"\xef\xbb\xbfa\nZ\xfcrich"]
)
def test_other_encodings_must_be_named(data):
    with pytest.raises(ValueError, match="--encoding"):
        decode(data, None)
