from farmlake.ir.source import SourceFile
from farmlake.reports.listing import stretches
from farmlake.reports.places import Text


def coloured(source):
    laid_out = stretches(Text(SourceFile("f.c", source.encode())), [])
    return [piece for part in laid_out for line in part.lines for piece in line.pieces if piece[0]]


def test_strings_and_comments_hide_what_is_in_them():
    source = '#if 0\nint x2 = f("/* \\" if", \'"\'); /* "a\nint */ return 0x1F; // if\n'
    assert coloured(source) == [
        ("directive", "#if"),
        ("literal", "0"),
        ("keyword", "int"),
        ("function", "f"),
        ("literal", '"/* \\" if"'),
        ("literal", "'\"'"),
        ("comment", '/* "a'),
        ("comment", "int */"),
        ("keyword", "return"),
        ("literal", "0x1F"),
        ("comment", "// if"),
    ]


def test_a_long_run_of_blank_lines_does_not_hang():
    assert coloured("int a" + "\n" * 20_000 + "= 1;") == [("keyword", "int"), ("literal", "1")]
