"""What the tests of both pages share."""

NAME = "=1+1 <script>alert(1)</script> \"$a$\" 'é' [red] 名"
NOTES = "@SUM(A1) </p><img src=x onerror=alert(2)>\nsecond, line"


def fits_a_phone(page):
    page.set_viewport_size({"width": 375, "height": 800})
    page.wait_for_timeout(300)
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")
