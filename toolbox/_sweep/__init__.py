"""The machinery of `toolbox.sweep`.

study → reuse → run → dispatch → pools → worker → journal and results → store
"""
