"""Headless Chromium, which can reach only loopback."""

from pathlib import Path
from urllib.parse import urlencode

from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By

from support.daemon import wait_until

FLAGS = [
    "--headless=new",
    # Its sandbox does not start as root.
    "--no-sandbox",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--window-size=1300,1100",
]


class Browser:
    """One tab. Elements are named by CSS selectors."""

    def __init__(self, downloads: Path):
        options = webdriver.ChromeOptions()
        options.binary_location = "/usr/bin/chromium"
        for flag in FLAGS:
            options.add_argument(flag)
        options.add_experimental_option("prefs", {"download.default_directory": str(downloads)})
        options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
        self.downloads = downloads
        self.driver = webdriver.Chrome(service=Service("/usr/bin/chromedriver"), options=options)

    def open(self, server, **selection):
        self.driver.get("about:blank")
        self.driver.get(f"http://{server.http_address}/#{urlencode(selection, True)}")

    def run(self, script, *arguments):
        return self.driver.execute_script(script, *arguments)

    def find(self, selector):
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def each(self, selector, expression="e.textContent"):
        """The expression's value for each element `e` that is shown."""
        shown = "[...document.querySelectorAll(arguments[0])].filter(e => e.checkVisibility())"
        return self.run(f"return {shown}.map(e => {expression})", selector)

    def text(self, selector):
        return "\n".join(self.each(selector))

    def await_text(self, selector, words):
        wait_until(lambda: words in self.text(selector), f"{selector} says {words!r}")

    def press(self, label):
        self.driver.find_element(By.XPATH, f"//button[.='{label}']").click()

    def download(self, label):
        """Presses the button, and returns the name and the text of the file."""
        self.press(label)
        (path,) = wait_until(
            lambda: [path for path in self.downloads.glob("*.csv") if path.stat().st_size],
            "a file is saved",
        )
        text = path.read_text()
        path.unlink()
        return path.name, text

    def faults(self):
        """Uncaught errors and breaches of the content policy, since the last call."""
        return [line for line in self.driver.get_log("browser") if line["source"] != "network"]
