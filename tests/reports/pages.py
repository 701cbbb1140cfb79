"""What the tests of both pages share."""

import contextlib
import threading

from playwright.sync_api import expect

import hilbench

expect.set_options(timeout=30_000)

NAME = "=1+1 <script>alert(1)</script> \"$a$\" 'é' [red] 名"
NOTES = "@SUM(A1) </p><img src=x onerror=alert(2)>\nsecond, line"


@contextlib.contextmanager
def publishing(port, **options):
    stop, began = threading.Event(), threading.Event()
    options |= {"publish": str(port), "stop": stop, "set": {"queue_seconds": 60}}
    options["on_event"] = lambda event: event.time_s > 0.6 and began.set()
    thread = threading.Thread(target=hilbench.run, kwargs=options)
    thread.start()
    try:
        assert began.wait(60)
        yield
    finally:
        stop.set()
        thread.join()


def reading(card, name):
    return card.locator(f"dt:text-is('{name}') + dd")


def fits_a_phone(page):
    page.set_viewport_size({"width": 375, "height": 800})
    page.wait_for_timeout(300)
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")
