"""The live app. Only `page` and `serving` need Solara.

`live_model` and `live_run` make a run that can be interrupted and intervened in, and a `session` is
one tab's run and settings, with a `history` for Undo. `controls`, `editor`, `display`, `world`
and `charts` turn a session into plain data, which the .vue files lay out.
"""
