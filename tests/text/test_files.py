import pytest

from keras_str.errors import InputError
from keras_str.text import encodings as decoding
from keras_str.text.charset import Charset
from keras_str.text.files import read_charset, read_words, resolve_charset


@pytest.fixture
def save(tmp_path):
    def write(content, name="list.txt"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_is_read_however_it_was_saved(save, encoding, end):
    words = ["007", "NaN", "café au lait", "中文", '"']
    assert read_words(save(f"{end}{end}".join(words).encode(encoding))) == words


@pytest.mark.parametrize(
    "encoding, words",
    [
        ("cp1252", ["café", "Straße", "£5"]),
        ("cp1250", ["więcej", "był", "może"]),
        ("cp1251", ["Москва", "улица", "выход"]),
        ("gb18030", ["北京", "出口", "银行"]),
        ("cp932", ["東京", "出口", "ください"]),
        ("mac_roman", ["café", "Müller", "für"]),
    ],
)
def test_a_code_page_is_detected_and_announced(save, capsys, encoding, words):
    assert read_words(save("\n".join(words).encode(encoding))) == words
    assert "Reading" in capsys.readouterr().err


def test_a_given_encoding_replaces_the_guess(save, capsys):
    path = save("AB 123\nÆ 456\n".encode("cp1252"))
    assert read_words(path, "cp1250") == ["AB 123", "Ć 456"]
    assert capsys.readouterr().err == ""


def test_an_accent_far_down_a_file_counts(save):
    assert read_words(save("plain\n" * 50_000 + "café"))[-1] == "café"


def test_a_given_encoding_leaves_unicode_files_alone(save):
    assert read_words(save("café"), "cp1252") == ["café"]
    assert read_words(save("café".encode("utf-16")), "cp1252") == ["café"]


@pytest.mark.parametrize(
    "content, encoding, cause",
    [
        (b"\n \n", None, "holds no words"),
        (b"PK\x03\x04", None, "workbook"),
        (bytes(range(256)), None, "not a text file"),
        (b"a\nb\t12", None, "line 2: this line holds a tab"),
        (b"the 90\nof 41\nto 40\nand 40\na 7", None, "line 1: each word seems to have a count"),
        (b"a", "klingon", "Unknown encoding"),
        (b"a\n\xff", "ascii", "line 2: not valid ascii"),
    ],
)
def test_a_bad_word_list_is_refused(save, content, encoding, cause):
    with pytest.raises(InputError, match=cause):
        read_words(save(content), encoding)


def test_a_file_over_the_limit_is_refused(save, monkeypatch):
    monkeypatch.setattr(decoding, "MAX_TEXT_BYTES", 3)
    with pytest.raises(InputError, match="limit of 3 bytes"):
        read_words(save("word"))


def test_plates_are_not_taken_for_words_and_counts(save):
    plates = ["AB 12", "CD 90", "EF 34", "GH 11", "JK 50"]
    assert read_words(save("\n".join(plates))) == plates


def test_words_from_a_spreadsheet(save):
    assert read_words(save('count;Word\n3;"a;b"\n;\n4;007\n', "w.csv")) == ["a;b", "007"]
    with pytest.raises(InputError, match="line 1: more than one word"):
        read_words(save("cat,3\n", "w.csv"))


@pytest.mark.parametrize(
    "text",
    ["Shops\n\nWord\na\nb", "sep=,\nword\na\nb", "# Shops\nword\na\nb", "word;count\na;1\nb"],
)
def test_an_untidy_spreadsheet_gives_only_its_words(save, text):
    assert read_words(save(text, "w.csv")) == ["a", "b"]


def test_a_header_that_may_be_a_word_is_refused(save):
    with pytest.raises(InputError, match="line 2: is 'text' a header or a word"):
        read_words(save("shop\ntext\na\n", "w.csv"))
    assert read_words(save("word\nshop\ntext\n", "w.csv")) == ["shop", "text"]


@pytest.mark.parametrize("read", [read_words, read_charset])
def test_json_is_not_taken_for_plain_text(save, read):
    with pytest.raises(InputError, match="is JSON"):
        read(save('["a", "b"]', "list.json"))


def test_a_lone_accent_does_not_swallow_the_letter_above_it(save):
    assert set(Charset(read_charset(save("y\nz\n\u0301\n"))).characters) == set("yz\u0301")


def test_an_exact_charset_keeps_its_repeats(save):
    assert resolve_charset("aba", exact=True) == "aba"
    assert resolve_charset(str(save("a\ne\u0301\na\n")), exact=True) == "aéa"


def test_line_numbers_hold_across_chunks():
    lines = list(decoding.numbered_lines("".join(f"{n}\n\n" for n in range(1, 40_000, 2))))
    assert len(lines) == 20_000 and all(str(number) == line for number, line in lines)


@pytest.mark.parametrize(
    "content, characters",
    [
        ("ab é\r\n", "ab é"),
        ("a\nb \n \ne\u0301\n\n", "ab é"),
        ("a \nb\t\nc\n", "abc"),
        ("0123\nabcd\n", "0123abcd"),
        ('#\n"\n,\n', '#",'),
    ],
)
def test_charset_files(save, content, characters):
    assert resolve_charset(str(save(content))) == characters


@pytest.mark.parametrize(
    "content, cause",
    [
        ("a\nb\n<unk>\n", "line 3: '<unk>'"),
        ("a,b,c,d", "separator"),
        ("\n", "no characters"),
        ("a 0\nb 1\nc 2\n", "line 1: there is a number beside"),
    ],
)
def test_an_ambiguous_charset_file_is_refused(save, content, cause):
    with pytest.raises(InputError, match=cause):
        read_charset(save(content))
