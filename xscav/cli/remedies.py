"""Messages give their remedies in Python. Here they are put as a command or a recipe takes them."""

import re

from xscav.fields.vocabulary import OPTIONS, VOCABULARY

_SPECIES = re.compile(r"(?P<all>\['\*', )?(?:species=)?xscav\.Species\((?P<name>'[^']*'), (?P<rest>[^()]*)\)(?(all)\])")
_MODE = re.compile(r"diameter=xscav\.Lognormal\(('[^']*'), ([\d.]+)\)")
_KEYWORD = re.compile(r"(?<![\w`.-])(?<!--set )(\w+)=('[^'\n]*'|\[[^\]\n]*\]|[-\d.]*\d(?![\w.]*\w))")
_FLAGS = ("diameter", "density", "freq", "units", "element", "emulate", "scheme", "dry_scheme", "by", "layout", "model")
_SETTINGS = ("out_of_range", "gaps", "details", "hygroscopicity", "release", "molar_mass", "sulfur", "nitrogen")
_BARE = re.compile(r"\w= ")


def _typed(match: re.Match[str]) -> str:
    name, value = match.groups()
    if name == "processes":
        return " ".join(f"--process {each}" for each in re.findall(r"\w+", value) or ["none"])
    if name in _FLAGS:
        return f"--{name.replace('_', '-')} {value}"
    return f"--set {match[0]}" if name in (*VOCABULARY, *OPTIONS, *_SETTINGS) else match[0]


def for_a_command(text: str) -> str:
    def species(match: re.Match[str]) -> str:
        return "--species '*' " * bool(match["all"]) + f"--species {match['name']} {match['rest'].replace(', ', ' ')}"

    text = _KEYWORD.sub(_typed, _MODE.sub(r"diameter=\1 --sigma \2", _SPECIES.sub(species, text)))
    text = text.replace(" (overwrite=True)", "").replace("a DataArray, ", "")
    return text + "\nOn the command line, a keyword is given as --set name=value." * bool(_BARE.search(text))


def for_a_recipe(text: str) -> str:
    def species(match: re.Match[str]) -> str:
        keys = f"variable = {match['name']}, {match['rest'].replace('=', ' = ')}"
        return f"a [[species]] table with {keys}" + " (and species = '*' in the task)" * bool(match["all"])

    text = _MODE.sub(r"diameter = { median = \1, sigma = \2 }", _SPECIES.sub(species, text))
    text = text.replace(" (overwrite=True)", "").replace("a DataArray, ", "")
    is_field = any(name in (*VOCABULARY, *OPTIONS) for name in re.findall(r"(\w+)=", text))
    return text + "\nIn a recipe, such a keyword goes under [fields]." * is_field
