"""Open a report in headless Chromium, and ask what it shows."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

_FRAME = """<!doctype html><meta charset="utf-8"><pre id="facts"></pre>
<iframe src="%s" width="1100" height="800" onload="tell(this.contentDocument)"></iframe>
<script>
function tell(page) {
  const all = (selector) => [...page.querySelectorAll(selector)];
  document.getElementById("facts").textContent = JSON.stringify({
    text: page.body.innerText,
    parts: Object.fromEntries(all("[id]").map((x) => [x.id, x.innerText])),
    bottoms: Object.fromEntries(all("[id]").map((x) => [x.id, x.getBoundingClientRect().bottom])),
    pictures: all("img").map((x) => x.naturalWidth),
    addresses: all("[src], [href]").map((x) => (x.src || x.href).slice(0, 5)),
    tags: [...new Set(all("*").map((x) => x.localName))],
    overflows: page.documentElement.scrollWidth > page.documentElement.clientWidth,
  });
}
</script>"""


def _chromium(folder, *arguments):
    program = next(filter(None, map(shutil.which, ("chromium", "google-chrome", "msedge"))), None)
    if not program:
        pytest.skip("needs Chromium")
    flags = [
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update"),
        *("--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={folder / 'profile'}"),
    ]
    if os.name == "posix" and os.geteuid() == 0:
        flags.append("--no-sandbox")  # Chromium has none for root, as in a container
    command = [program, *flags, *arguments]
    return subprocess.run(command, capture_output=True, timeout=120, check=True).stdout.decode()


def look_at(report, folder):
    """What a screen of 1100 by 800 pixels shows. Every report must pass the checks here."""
    (frame := folder / "frame.html").write_text(_FRAME % report.resolve().as_uri(), "utf-8")
    page = _chromium(folder, "--allow-file-access-from-files", "--dump-dom", frame.as_uri())
    facts = json.loads(html.unescape(re.search(r'"facts">(.*?)</pre>', page, re.DOTALL)[1]))
    assert report.stat().st_size < 5e6
    assert min(facts["pictures"]) > 0
    assert set(facts["addresses"]) == {"data:"}
    assert "script" not in facts["tags"]
    assert not facts["overflows"]
    assert not re.search(r"\b(None|nan|inf)\b", facts["text"])
    assert "not a medical device" in facts["text"]
    return facts


def printed_pages(report, folder):
    """The width and height of each page, in millimetres."""
    _chromium(folder, f"--print-to-pdf={folder / 'print.pdf'}", report.resolve().as_uri())
    boxes = re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", (folder / "print.pdf").read_bytes())
    return [tuple(round(float(points) * 25.4 / 72) for points in box) for box in boxes]
