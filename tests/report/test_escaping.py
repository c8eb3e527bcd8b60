"""Names in other alphabets, in LaTeX without any package."""

import pytest

from hbsim.text.escaping import latex


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Erdős", "Erdős"),
        ("Erdo\u030bs", "Erdős"),
        ("Łoś and Čech’s ½", "Łoś and Čech’s ½"),
        ("α = Λ₀, λ", r"$\alpha$ = $\Lambda$\textsubscript{0}, $\lambda$"),
        ("Ǎṣ", r"\v{A}\d{s}"),
        ("f\u0302 σ\u0302", r"\^{f} $\hat{\sigma}$"),
        ("密", "(U+5BC6)"),
    ],
)
def test_letters_are_set_as_letters(text, expected):
    assert latex(text) == expected


def test_whatever_is_written_compiles(tmp_path, compile_latex):
    points = [*range(0x20, 0x500), *range(0x1E00, 0x2300)]
    body = "\n\n".join(latex(f"a{chr(point)}") for point in points)
    path = tmp_path / "all.tex"
    path.write_text(rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}", "utf-8")
    compile_latex(path)
