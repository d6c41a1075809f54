"""The animation that the explorer puts together from its browser's pictures."""

import io

from PIL import Image

from tests.app.conftest import ask

COLOURS = [(255, 0, 0), (0, 255, 0), (0, 0, 255)]


def test_a_film_has_the_browsers_pictures_in_their_order(explore):
    explorer, _ = explore("hunchback", h=0.5, k=1, steps=2)
    assert ask(explorer, "film")["count"] == len(COLOURS)
    for colour in COLOURS:
        Image.new("RGB", (40, 30), colour).save(still := io.BytesIO(), "PNG")
        ask(explorer, "still", still.getvalue())
    with Image.open(io.BytesIO(ask(explorer, "file", kind="gif")["data"])) as film:
        for frame, colour in enumerate(COLOURS):
            film.seek(frame)
            assert film.convert("RGB").getpixel((0, 0)) == colour
