"""Opens and reads the pages in a browser."""

import subprocess
import sys
from contextlib import contextmanager

# Whether nothing scrolls sideways, and the least height of the important text, in pixels.
FITS = "document.documentElement.scrollWidth <= innerWidth"
SMALLEST = """Math.min(...[...document.querySelectorAll('b.reading, .name, #gauges b, #cast b')]
    .map((node) => parseFloat(getComputedStyle(node).fontSize)))"""


def open_report(page, folder, with_charts=False):
    """Open report.html from the disk, and check that it asks for nothing else."""
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(url := (folder / "report.html").as_uri())
    page.wait_for_selector("body[data-ready]" if with_charts else "#about dd", state="attached")
    assert [other for other in requests if not other.startswith("data:")] == [url]


def texts(page, selector):
    return page.locator(selector).all_text_contents()


def gauge(page, name):
    """Return a gauge's value and its note."""
    return tuple(texts(page, f"[data-gauge={name}] :is(b, em)"))


def traces(page, chart):
    """Return the x and the y of each line of a chart, as Plotly has got them."""
    return page.evaluate("id => document.getElementById(id).data.map(t => [t.x, t.y])", chart)


def go_to(page, kind, text):
    page.select_option("#find-kind", kind)
    page.fill("#find-text", text)
    page.press("#find-text", "Enter")


def shows_time(page, text):
    page.wait_for_selector(f"#frame-time:text-is('{text}')")


@contextmanager
def viewing(folder):
    """Run `moldfem view`, and yield its URL. It must end cleanly and without a message."""
    command = [sys.executable, "-m", "moldfem", "view", str(folder)]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True) as process:
        try:
            yield process.stdout.readline().split()[-1]
        finally:
            process.terminate()
        assert (process.stderr.read(), process.wait()) == ("", 0)
