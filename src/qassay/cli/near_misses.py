"""From a flag that a command lacks to the one that was probably meant."""

import argparse
import re
from difflib import get_close_matches

# Other tools' words, each with our flags for it in order of likelihood.
_MEANT = {
    "shots|nshots|n-shots|num-shots|samples|copies": ["--max-shots", "--epsilon", "--shots-per-setting"],
    "precision|accuracy|tolerance|error|eps": ["--epsilon"],
    "alpha|delta|level|ci": ["--confidence"],
    "threshold|min-fidelity": ["--fidelity"],
    "backend|machine|qpu|sampler": ["--device"],
    "data|file|input|results?|csv": ["--counts"],
    "out|o|save": ["--output", "--run", "--json"],
    "dir|folder|resume": ["--run"],
    "settings|circuits|bases": ["--max-settings"],
    "mitigate|mitigation|spam|calibration": ["--readout"],
    "endian|endianness|little-endian|reverse|reverse-bits": ["--bit-order"],
    "n|num-qubits|width": ["--qubits"],
    "state": ["--target"],
    "process|channel|unitary": ["--gate"],
}


def why_refused(words: list[str], command: argparse.ArgumentParser) -> str:
    if flags := [word.partition("=")[0] for word in words if re.match("--?[A-Za-z]", word)]:
        return _pointer(flags[0], command)
    has_flag = any("--target" in action.option_strings for action in command._actions)
    return f"unrecognized arguments: {' '.join(words)}" + ". Here a target follows --target." * has_flag


def _pointer(flag: str, command: argparse.ArgumentParser) -> str:
    """Why a flag is refused, with those of the command's own that come nearest and what they do."""
    helps = {name: action.help for action in command._actions for name in action.option_strings}
    word = flag.lstrip("-").lower().replace("_", "-")[:60]
    meant = [each for words, flags in _MEANT.items() if re.fullmatch(words, word) for each in flags]
    near = [name for name in meant if name in helps] or [
        f"--{name}" for name in _spelt_alike(word, [name[2:] for name in helps if name.startswith("--")])
    ]
    refusal = f"{command.prog} has no flag {flag[:60]}."
    if not near:
        own = " The target needs none: write it after the command." * (word in ("target", "state"))
        return f"{refusal}{own} `{command.prog} --help` lists the flags."
    lines = (f"  {name:{max(map(len, near))}}  {helps[name] or ''}".rstrip() for name in near)
    return "\n".join([f"{refusal} Did you mean:", *lines])


def _spelt_alike(word: str, names: list[str]) -> list[str]:
    if word in names:
        return [word]
    return [name for name in names if name.startswith(word)][:3] or get_close_matches(word, names, 2, 0.7)
