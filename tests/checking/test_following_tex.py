r"""What is judged is what pdflatex prints, or else it is refused.

Each formula is a number in brackets, and \n is 2 until a case changes it.
"""

import random
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from qsym import QsymError
from qsym.manuscripts.lexing import spelled
from qsym.manuscripts.loading import load
from qsym.manuscripts.scanning import Mathematics, Scanner
from qsym.manuscripts.typesetter import Fault

PREAMBLE = r"""
\documentclass[wide]{own}
\usepackage{amsmath,mathtools,ifthen,etoolbox,verbatim,xcolor} \usepackage[on]{style}
\newcommand{\n}{1} \AtBeginDocument{\renewcommand{\n}{2}\def\same#1{#1}}
\input{guarded} \input{guarded}
\newif\ifdraft \newboolean{long} \newtoggle{short} \pagestyle{empty}
\newcommand{\old}[1]{} \newcommand{\twice}[1]{#1#1} \newcommand{\swap}[2]{#2#1}
\newenvironment{hide}{\comment}{\endcomment} \NewDocumentEnvironment{drop}{+b}{}{}
\newenvironment{shown}[1][4]{\renewcommand{\n}{#1}\begin{equation*}}{\end{equation*}}
\AtEndDocument{$[99]$}
"""
FILES = {
    "own.cls": r"\DeclareOption{wide}{} \ProcessOptions \LoadClass{article}"
    r"\newcommand{\fromclass}{5}",
    "style.sty": r"\ProvidesPackage{style}\RequirePackage{style}\newif\if@on\def\width{0}"
    r"\DeclareOption{on}{\@ontrue} \DeclareOption{wide}{\edef\width{\width1}}"
    r"\DeclareOption{off}{\@onfalse} \ExecuteOptions{off} \ProcessOptions\relax"
    r"\newcommand\maybe[1]{\if@on#1\fi} \newcommand\starred{\@ifstar{6}{7}}",
    "guarded.tex": "\\ifdefined\\guard\\expandafter\\endinput\\fi\n\\def\\guard{}\n\\def\\once{8}",
    "part.tex": r"$[3\n]$ \def\n{4}",
    "early.tex": "\\ifdraft\\endinput\\fi\n$[1]$\\iftrue\\endinput\\fi $[2]$\n$[3]$",
}
FOLLOWED = r"""
$[\same\n]$ $[\fromclass\once\width]$ \maybe{$[1]$} $[\starred*\starred]$
{\renewcommand{\n}{3} $[\n]$}
\begingroup \def\n{3}\bgroup\def\n{4}\egroup $[\n]$ \endgroup
\begin{center} \def\n{3} \end{center} \textbf{\def\n{4}} \mbox{\def\n{5}}
$\def\n{3}[\n]$ \[\def\n{4}[\n]\] \begin{equation*}\def\n{5}[{\def\n{6}}\n]\end{equation*}
$[\n\def\n{3}\n]$
\begin{tabular}{ll} \def\n{3} & $[\n]$ \def\n{4} \\ $[\n]$ \end{tabular}
\begin{align*} \def\n{3} & [\n] \end{align*}
{\gdef\n{3}}
{\def\n{3}{\global\def\n{4}}$[\n]$ \def\n{5}}
{\def\m{3}\global\let\n\m}
{\def\m{3}\xdef\n{\m\n}}
\edef\m{\n}\def\n{3} $[\m]$
\edef\m{\noexpand\n\unexpanded{\n}\n}\def\n{3} $[\m]$
\let\m=\n \def\n{3} $[\m]$
\providecommand{\n}{3} \providecommand{\fresh}{4} $[\fresh]$
\let\n\relax \providecommand{\n}{3}
\let\set\def \set\n{3}
\newcommand\set[1]{\renewcommand\n{#1}} \set3 {\set4}
\def\make#1{\def\m##1{#1##1}} \make3 $[\m4]$
\expandafter\def\csname n\endcsname{3} $[\csname n\endcsname]$ \csdef{n}{4}
\expandafter\def\expandafter\n\expandafter{\n3}
\old{$[1]$ \def\n{3}} \twice{$[\n]$ \def\n{4}} \swap{$[5]$}{$[6]$}
\def\skip#1\stop{} \skip $[1]$ \stop \def\pair(#1)[#2]{#2#1} $[\pair(3)[{4}]]$
\NewDocumentCommand\m{s o O{5} m}{\IfBooleanT{#1}{1}\IfValueT{#2}{#2}#3#4} $[\m*[2]{3}\m4]$
\newcommand\m[1][]{\if\relax\detokenize{#1}\relax 1\else#1\fi} $[\m\m[3]]$
\newcommand\m[1]{\ifx&#1&1\else#1\fi} $[\m{}\m3]$
\newcommand\m{\ensuremath{[3]}} \m $\m$
\def\m{\ifmmode3\else$[4]$\fi} \m $[\m]$
\iffalse \def\n{3} \ifdraft\else\fi \else $[4]$ \fi \iftrue $[5]$ \else \def\n{6} \fi
\ifdraft \def\n{3} \fi {\drafttrue} \unless\ifdraft $[4]$ \fi \drafttrue \ifdraft $[5]$ \fi
\let\ifmine\iffalse \ifmine $[1]$ \fi \iffalse \ifthenelse{}{}{} $a \iff b$ \fi
\ifdefined\n \def\n{3} \fi \ifdefined\later \def\n{4} \fi \def\later{} \ifdefined\rho $[5]$ \fi
\def\m{2} \def\k{2} \ifx\m\k $[1]$ \fi \ifx\m\empty $[3]$ \fi \ifx\later\undefined $[4]$ \fi
\expandafter\ifx\csname later\endcsname\relax \def\n{3} \fi \ifcsname n\endcsname $[4]$ \fi
\ifnum\n>1 $[3]$ \fi \ifnum 12<\n $[4]$ \fi \ifodd\n $[5]$ \fi \ifnum-1=-1\relax $[6]$ \fi
\ifcase\n $[0]$ \or $[1]$ \or $[3]$ \else $[4]$ \fi \ifcase7 \or \else $[5]$ \fi
\setboolean{long}{true} \ifthenelse{\not\boolean{long}}{\def\n{3}}{\def\n{4}}
\ifthenelse{\equal{\n}{2}}{$[3]$}{$[4]$} \ifthenelse{\n>5}{$[5]$}{$[6]$}
\iftoggle{short}{$[3]$}{$[4]$} \toggletrue{short} \iftoggle{short}{\old}{}{$[5]$}
\makeatletter \@ifundefined{later}{\def\n{3}}{\def\n{4}} \@gobble{$[5]$} \makeatother
\begin{comment} $[1]$ \end{comment} \begin{hide} $[3]$ \end{hide}
\begin{drop} $[1]$ \gdef\n{3} \end{drop}
\renewenvironment{comment}{}{} \begin{comment} $[1]$ \end{comment}
\begin{shown} [\n] \end{shown} \begin{shown}[5] [\n] \end{shown}
\input{part} {\input part } \def\m{part}\input{\m}
\InputIfFileExists{part}{\def\n{5}}{$[6]$} \InputIfFileExists{absent}{$[7]$}{$[8]$}
\IfFileExists{part.tex}{\def\n{3}}{\def\n{4}}
\input{early}
\ifnum1=\n 0 \else\ifnum20=\n 0 $[3]$\fi\fi {\global\relax\def\n{4}} \def\m{\def\n{5}}\noexpand\m
\begin{hide} {\bf Note} $[3]$ \end{hide}
\renewcommand{\(}{[} \def\){]} $\(3\)$
\newcommand\bv{\begin{verbatim}} \textcolor{red}{\def\n{3}$[\n]$}
""".strip().splitlines()
REFUSED = r"""
\ifnum\value{page}=1 \def\n{3} \fi $[\n]$
\ifnum\value{page}=1 $[3]$ \fi
\ifdefined\pdfoutput \def\n{3} \else \def\n{4} \fi $[\n]$
\ifdim1pt>0pt \drafttrue \fi \ifdraft \def\n{3} \fi $[\n]$
\ifvmode \def\m{\def\n{3}} \fi \m $[\n]$
\ifvmode \def\old#1{#1} \fi \old{$[3]$}
\ifvmode \expandafter\@firstoftwo \else \expandafter\@secondoftwo \fi {$[3]$}{}
\ifvmode \expandafter\endinput \fi $[3]$
\ifvmode \begingroup \fi \def\n{3} \ifvmode \endgroup \fi $[\n]$
\ifvmode \excludecomment{part} \fi \begin{part} $[3]$ \end{part}
\ifthenelse{\boolean{long} \OR 1=1}{\def\n{3}}{} $[\n]$
\@ifpackageloaded{amsmath}{\def\n{3}}{} $[\n]$
\IfFileExists{amsmath.sty}{\def\n{3}}{} $[\n]$
\AtBeginEnvironment{equation}{\def\n{3}} $[\n]$
\pgfmathsetmacro{\n}{1 + 2} $[\n]$
\chardef\n=51 $[\n]$
\appto\n{3} $[\n]$
\csappto{n}{3} $[\n]$
\ifdefempty\n{\def\n{3}}{\def\n{4}} $[\n]$
\everymath={\def\m{3}} \def\m{4} $[\m]$
\newcommand{\n}{3} $[\n]$
\ExplSyntaxOn \cs_set:Npn \n {3} \ExplSyntaxOff $[\n]$
\loop \edef\n{\n1} \ifnum\n<99 \repeat $[\n]$
\deleted{$[3]$} $[4]$
\deleted{\gdef\n{3}} $[\n]$
\opt{short}{\endinput} $[3]$
\replaced[id=A]{}{$[3]$}
\sbox0{$[3]$} $[4]$
\setbox0=\hbox{$[3]$} $[4]$
\def\skip#1.{} \skip $[3]$. $[4]$
\catcode`3=13 \def3{4} $[3]$
\begin{align} [\n] \gdef\n{3} \end{align}
""".strip().splitlines()
LICENCE = "% It may be distributed under the LaTeX Project Public License.\n"
GOOD = "\n% qsym: 1\n$1$\n"
BAD = "\n% qsym: 1\n$2$\n"


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(FILES)


def save(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text + "\n", encoding="utf-8")


def document(body, preamble=PREAMBLE):
    save({"main.tex": f"{preamble}\\begin{{document}}\n{body}\n\\end{{document}}"})
    return Path("main.tex")


def scanned(path):
    events = [x for x in Scanner(path) if isinstance(x, Mathematics | Fault)]
    assert [x for x in events if isinstance(x, Fault) or x.error or x.doubt] == []
    return [re.sub(r"[\s{}&]", "", spelled(x.tokens)) for x in events]


def printed(path):
    if not (shutil.which("pdflatex") and shutil.which("pdftotext")):
        pytest.skip("pdflatex or pdftotext is not installed")
    run = subprocess.run(["pdflatex", "-interaction=nonstopmode", path], capture_output=True)
    assert run.returncode == 0, re.findall(rb"\n!.*\n.*", run.stdout)
    page = subprocess.check_output(["pdftotext", "-raw", path.with_suffix(".pdf"), "-"])
    return re.findall(r"\[\d*\]", re.sub(r"\s", "", page.decode()))


def assert_agree(cases):
    """Each case is followed by the value of its macro, and by a separator."""
    wrapped = (f"\\gdef\\n{{2}}{{{case}\n$[\\n]$}}\\par$[]$\\par" for case in cases)
    text = re.sub(r"(\\end\{(?:comment|hide)\})", "\\1\n", "\n".join(wrapped))
    path = document(text)
    ours, theirs = ("".join(found).split("[]") for found in (scanned(path), printed(path)))
    names = [*cases, "the end"]
    assert list(zip(names, ours, strict=True)) == list(zip(names, theirs, strict=True))


def outcomes(body, preamble=PREAMBLE, name=None):
    (paper,) = load(name or str(document(body, preamble)))
    return [finding.error or finding.outcome for finding in paper.findings()]


def test_each_construct_gives_what_pdflatex_prints():
    assert_agree(FOLLOWED)


def program(rng, depth):
    def part():
        return program(rng, depth - 1)

    a, b, digit = rng.choice([r"\n", r"\m"]), rng.choice([r"\n", r"\m"]), rng.randrange(1, 10)
    scope, switch = rng.choice(["", "", r"\global"]), rng.choice(["true", "false"])
    simple = [rf"{scope}\def{a}{{{digit}}}", rf"{scope}\edef{a}{{{b}}}", rf"{scope}\let{a}{b}"]
    simple += [rf"\renewcommand{a}{{{digit}}}", rf"{scope}\draft{switch}", f"$[{a}{b}]$"]
    test = rng.choice([r"\ifdraft", rf"\ifnum{a}>{digit}", rf"\ifodd{a}\relax", rf"\if{switch}"])
    nested = ["{@}", r"\begingroup @\endgroup", r"\begin{quote}@\end{quote}", r"\old{@}"]
    nested += [r"\twice{@}", r"\swap{@}{@}", rf"{test} @\else @\fi", r"\maybe{@}"]
    choices = rng.choices(simple + nested * (depth > 0), k=3)
    return " ".join(re.sub("@", lambda _: part(), choice) for choice in choices) + " "


def test_random_programs_give_what_pdflatex_prints():
    rng = random.Random(1)
    assert_agree([r"\gdef\m{1}" + program(rng, 3) for _ in range(60)])


@pytest.mark.parametrize("body", REFUSED)
def test_what_cannot_be_followed_is_refused(body):
    (error,) = outcomes(f"% qsym: 3\n{body}")
    assert re.search("qsym cannot (follow|tell)|too intricate|twice", error)


def test_what_cannot_be_followed_does_no_harm_elsewhere():
    harmless = [f"{{{case}}}" for case in REFUSED if not re.search("endinput|gdef", case)]
    assert outcomes("\n\n".join([*harmless, "% qsym: 2\n$\\n$"])) == ["holds"]


@pytest.mark.parametrize(
    "body",
    [
        r"\InputIfFileExists{a/bad}{}{}",
        r"\import{a/}{outer}",
        r"\subimport*{a}{deeper}",
        r"\subfile{a/whole}",
        r"\includestandalone[width=1cm]{a/whole}",
        r"\def\input@path{{a/}} \InputIfFileExists{bad}{}{}",
        r"\newcommand\chapterfile[1]{\include{a/#1}} \newpage\chapterfile{bad}",
        "\\ifdraft\\endinput\\fi" + BAD,
        "\\ifdraft\\end{document}\\fi" + BAD,
        rf"\includecomment{{comment}} \begin{{comment}}{BAD}\end{{comment}}",
        rf"\NewEnviron{{kept}}{{\BODY}} \begin{{kept}}{BAD}\end{{kept}}",
        rf"\newcommand\later{{{BAD}}} \later",
        rf"\resizebox{{1cm}}{{!}}{{{BAD}}} ",
        rf"\unheardof{{{BAD}}} ",
        "\\twice% qsym: 1\n{$2$}",
        "\\newcommand\\m[1][]{$1$} \\m\n% qsym: 1\n$2$",
    ],
)
def test_a_printed_mark_is_judged(body):
    whole = r"\documentclass[../main]{subfiles}\old{\begin{document}\input{bad}\end{document}"
    save({"a/bad.tex": BAD, "a/outer.tex": r"\input{bad}", "a/whole.tex": whole})
    save({"a/deeper.tex": r"\subimport{b/}{last}", "a/b/last.tex": BAD})
    assert outcomes(body + GOOD) == ["fails", "holds"]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (rf"\ifvmode{BAD}\fi", "Whether TeX prints this"),
        (r"\includeonly{part} \include{bad}", "leaves out bad.tex"),
        (r"\begin{filecontents}{a.sty} \end{filecontents} \usepackage{a}", "Run LaTeX"),
        (r"\expandableinput{bad}", "into bad.tex"),
        (r"\input{\thepage}", "which file"),
        (r"\ifvmode\def\m{\input{bad}}\fi \m", "cannot follow"),
        (rf"\begin{{verbatim}}{BAD}", "has no \\end"),
        (rf"\iffalse{BAD}", "has no \\fi"),
        ("\\begin{align}1\\\\\\intertext{% qsym: 1\n$2$}2\\end{align}", "intertext"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*mark is unused")
def test_a_mark_that_may_be_printed_is_an_error(body, words):
    save({"bad.tex": BAD})
    good, error = outcomes(GOOD + body)
    assert good == "holds"
    assert words in error


@pytest.mark.parametrize(
    "body",
    [
        rf"\old{{{BAD}}}",
        rf"\iffalse{BAD}\fi",
        rf"\begin{{hide}}{BAD}\end{{hide}}",
        rf"\excludecomment{{x}}\begin{{x}}{BAD}\end{{x}}",
        rf"\newcommand\unused{{{BAD}}}",
        rf"\end{{document}}{BAD}",
    ],
)
def test_a_mark_that_is_not_printed_gets_a_warning(body):
    with pytest.warns(UserWarning, match=r"main.tex:\d+: TeX leaves this text out"):
        assert outcomes(GOOD + body) == ["holds"]


@pytest.mark.parametrize(("heading", "outcome"), [("", "cannot follow"), (LICENCE, "holds")])
def test_a_published_package_counts_as_installed(heading, outcome):
    code = r"\newcommand\half{\frac12} \ifpdf\renewcommand\mu{\nu}\fi"
    save({"copy.sty": heading + code})
    (found,) = outcomes("% qsym: mu/2\n\\[\\half\\mu\\]", r"\usepackage{copy}")
    assert outcome in found


def test_latexs_own_commands_are_not_provided_again():
    body = "\\providecommand{\\mu}{1}\n% qsym: mu\n\\[\\mu\\]"
    assert outcomes(body) == ["holds"]


def test_a_macro_in_a_mark_has_its_meaning_at_that_place():
    body = "{\\def\\n{3}\n% qsym: notation a = \\n\n}\n% qsym: notation b = \\n\n% qsym: 1\n$a - b$"
    assert outcomes(body) == ["holds"]


@pytest.mark.parametrize("line", ["{{< include b.md >}}", '```{r child="b.md"}\n```'])
def test_markdown_includes_files(line):
    save({"a.qmd": f"$\\def\\n{{2}}$\n\n{line}", "b.md": "<!-- qsym: 1 -->\n$\\n$"})
    assert outcomes("", name="a.qmd") == ["fails"]


@pytest.mark.parametrize("piece", [r"\old{", r"\csname", r"\expandafter", r"\ifnum", r"\twice"])
def test_work_is_bounded_by_the_length_of_the_text(piece, monkeypatch):
    monkeypatch.setattr("qsym.manuscripts.expansion.MAX_EXPANSION", 500)
    with pytest.raises(QsymError, match=r"limit|missing"):
        list(Scanner(document(piece * 3000)))
