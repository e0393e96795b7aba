from contextlib import asynccontextmanager

from playwright.async_api import async_playwright

from tests.support.rig import program

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@asynccontextmanager
async def chromium_page(width=1280, height=800):
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=program("chromium"), args=QUIET)
        yield await browser.new_page(viewport={"width": width, "height": height})
        await browser.close()
