"""Runs Home Assistant with only MQTT and automations: run_core.py FOLDER. It needs its own venv.

It answers each line of JSON on its standard input with one, and stops when that input ends.
"""

import asyncio
import json
import logging
import sys

from homeassistant import auth, bootstrap, config, config_entries, core, loader
from homeassistant.setup import async_setup_component


async def start(folder):
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    settings = await config.async_hass_config_yaml(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, settings)
    await bootstrap.async_load_base_functionality(hass)
    hass.auth = await auth.auth_manager_from_config(hass, [], [])
    for component in ("homeassistant", "http", "mqtt", "automation"):
        assert await async_setup_component(hass, component, settings), component
    return hass


async def main(folder):
    hass, opened = await start(folder), []
    hass.bus.async_listen("opened", core.callback(lambda event: opened.append(dict(event.data))))
    await hass.async_start()
    while line := await asyncio.to_thread(sys.stdin.readline):
        match json.loads(line):
            case "reload MQTT":
                (entry,) = hass.config_entries.async_entries("mqtt")
                assert await hass.config_entries.async_reload(entry.entry_id)
            case "reload automations":
                await hass.services.async_call("automation", "reload", blocking=True)
        states = {s.entity_id: {"state": s.state, **s.attributes} for s in hass.states.async_all()}
        print(json.dumps({"states": states, "opened": opened}, default=str), flush=True)
        opened.clear()
    await hass.async_stop()


logging.basicConfig(level=logging.WARNING)
asyncio.run(main(sys.argv[1]))
