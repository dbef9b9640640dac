import pytest
from support import FOUR_BY_FOUR, LOPSIDED, PATTERNS

from rgbir_fast import RgbirError
from rgbir_fast.camera.pattern import Pattern


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("BGGI", "BGRG GIGI RGBG GIGI"),
        ("GRIG", "GRGB IGIG GBGR IGIG"),
        ("GIRG", "GIGI RGBG GIGI BGRG"),
        ("IGGR", "IGIG GRGB IGIG GBGR"),
        ("bggn10", "BGRG GIGI RGBG GIGI"),
        ("BGIR", "BG IR"),
        ("rggb", "RG GB"),
        ("bg/nr", "BG IR"),
        ("RGRG_GBGB", "RG GB"),
    ],
)
def test_names(text, rows):
    assert Pattern.parse(text).rows == tuple(rows.split())


@pytest.mark.parametrize("text", [*PATTERNS, LOPSIDED, "RGBI_RGBI", "R_G_B", "RG_BG"])
def test_a_pattern_parses_from_its_own_name(text):
    pattern = Pattern.parse(text)
    assert Pattern.parse(pattern.name) == pattern


def test_the_sixteen_crops_are_the_eight_phases():
    crops = {Pattern.parse("BGGI").seen_from(divmod(n, 4)).name for n in range(16)}
    assert crops == set(FOUR_BY_FOUR)


@pytest.mark.parametrize("text", ["", "RGB", "XGGB", "GGGG", "RGIG_", "RG_G", "RG_GI", "RGB_IR", 5])
def test_unknown_patterns_are_refused(text):
    with pytest.raises(RgbirError, match="give the top left"):
        Pattern.parse(text)
