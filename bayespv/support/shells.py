"""Words written so that a shell hands them to the command unchanged."""

import os
import re
import shlex

SHELLS = {"posix": "macOS or Linux", "cmd": "Windows Command Prompt", "powershell": "PowerShell"}
USUAL_SHELL = "cmd" if os.name == "nt" else "posix"


def _for_windows(text: str) -> str:
    """Quote a word for the parser that Windows programs run on their command line."""
    doubled = re.sub(r'(\\*)("|$)', lambda m: 2 * m[1] + ('\\"' if m[2] else ""), text)
    return f'"{doubled}"'


def quote(value: object, shell: str = USUAL_SHELL) -> str:
    """Protect a word; double quotes, where they suffice, work in all three shells."""
    text = str(value)
    # PowerShell splits a bare word such as -a.b in two.
    if re.fullmatch(r"[\w./:=+][\w./:=+-]*|-[\w=-]*", text):
        return text
    if shell == "cmd":
        # The prompt expands %NAME% even within quotes, so those are escaped along with the rest.
        quoted = _for_windows(text)
        return re.sub(r'([()%!^"<>&|])', r"^\1", quoted) if re.search('[%"]', text) else quoted
    if shell == "powershell":
        if re.search('["$`\u201c-\u201e]', text):
            return "'" + re.sub("(['\u2018-\u201b])", r"\1\1", text) + "'"
    elif re.search(r'["$`!\\]', text):
        return shlex.quote(text)
    return f'"{text}"'
