"""What the tests of the console share."""

import re

PHONE = {"viewport": {"width": 320, "height": 640}, "has_touch": True, "is_mobile": True}
MULTIPLES = {"": 1, "K": 1e3, "M": 1e6, "B": 1e9}


LOWEST_CONTRAST = """() => {
  const channels = (colour) => colour.match(/[0-9.]+/g).map(Number);
  const linear = (channel) => ((channel / 255 + 0.055) / 1.055) ** 2.4;
  const light = ([red, green, blue]) => 0.2126 * linear(red) + 0.7152 * linear(green) + 0.0722 * linear(blue) + 0.05;
  const behind = (node) => {
    const colour = channels(getComputedStyle(node).backgroundColor);
    return colour[3] === 0 ? behind(node.parentElement) : colour;
  };
  const ratios = [...document.querySelectorAll("body *")]
    .filter((node) => node.checkVisibility() && node.textContent.trim())
    .map((node) => Math.abs(Math.log(light(channels(getComputedStyle(node).color)) / light(behind(node)))));
  return [Math.exp(Math.min(...ratios)), light(behind(document.body)) < 0.2 ? "dark" : "light"];
}"""


def rows(page):
    return page.locator("#queue-list .id")


def numbers(text):
    return [float(digits) * MULTIPLES[unit] for digits, unit in re.findall(r"([0-9.]+)([KMB]?)(?![hmd0-9])", text)]


def look_up(page, item_id):
    page.get_by_label("Item id").fill(item_id)
    page.keyboard.press("Enter")
