import shutil

import pytest

from tests.helpers import require_native


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser")
    require_native(program, "Chromium is missing. Run: sudo apt install chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def page(browser):
    """It fails its test if a script errs or opens a dialog, or the page asks another host."""
    page, trouble = browser.new_page(viewport={"width": 1280, "height": 900}), []

    def check(request):
        if not request.url.startswith(("http://127.0.0.1:", "file:", "data:")):
            trouble.append(request.url)

    page.on("request", check)
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    yield page
    page.close()
    assert not trouble
