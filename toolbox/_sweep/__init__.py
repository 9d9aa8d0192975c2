"""The machinery of `toolbox.sweep`.

study → reuse → run → dispatch → pools → worker → block → journal and table → results → store
"""
