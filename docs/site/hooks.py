"""Brings the files that the pages link to outside docs/ into the site."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[2]


def on_files(files: Files, config: Any) -> Files:
    changelog = (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")
    files.append(File.generated(config, "changelog.md", content=changelog))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """A link to an example's script becomes its name, and the script follows its paragraph, folded."""

    def with_script(paragraph: re.Match[str]) -> str:
        before, name, after = paragraph.groups()
        lines = (ROOT / "examples" / name).read_text(encoding="utf-8").splitlines()
        script = "\n".join(f"    {line}" for line in ["```python", *lines, "```"])
        return f'{before}`{name}`{after}\n\n??? example "The script"\n\n{script}'

    return re.sub(r"^(.*)\[`\w+\.py`\]\(\.\./examples/(\w+\.py)\)(.*)$", with_script, markdown, flags=re.M)
