"""What a page that is one file carries, apart from its flows."""

import html

from pnsolve.app.browser import scripts, standalone


def test_a_page_carries_the_licence_of_all_the_code_in_it():
    text = " ".join(html.unescape(standalone.page("title", {}, ())).split())
    footer = text[text.index("<footer>") : text.index("</footer>")]
    for notice in (
        "The pnsolve authors Permission is hereby granted",
        "GNU LESSER GENERAL PUBLIC LICENSE Version 2.1",
        "2010-2023 three.js authors Permission is hereby granted",
        "Google Creative Lab Apache License Version 2.0",
        "JS Foundation and other contributors Permission is hereby granted",
    ):
        assert notice in footer
    assert footer.count("END OF TERMS AND CONDITIONS") == 2
    # Another webgui may bundle other code.
    bundled = '"dependencies":{"@types/dat.gui":"^0.7.6","dat.gui":"^0.7.7","three":"^0.152.2"}'
    assert bundled in scripts.stage_script()
