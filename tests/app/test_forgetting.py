"""Nothing of an upload outlives its tab's connection."""

import base64
import gc
import json
import threading
import time

import uvicorn
from websockets.sync.client import connect

from bayespv.app.preview import Preview
from bayespv.app.server import application, listen
from bayespv.app.sources import Upload
from tests.app.driving import TOTALS, study_file

NAME = "forget-me.csv"


def remnants():
    def is_one(each):
        if type(each) is Preview:
            each = each.upload
        sent = type(each) is dict and each.get("name") == NAME
        return sent or (type(each) is Upload and each.name == NAME)

    return sum(map(is_one, gc.get_objects()))


def test_an_upload_goes_with_its_connection():
    content = base64.b64encode(study_file().encode()).decode()
    first = {"method": "init", "data": {"file": {"name": NAME, "size": 1, "content": content}}}
    first = json.dumps(first)
    server = uvicorn.Server(uvicorn.Config(application(), log_config=None))
    with listen(0) as listener:
        thread = threading.Thread(target=server.run, args=[[listener]], daemon=True)
        thread.start()
        try:
            with connect(
                f"ws://127.0.0.1:{listener.getsockname()[1]}/websocket/", proxy=None
            ) as tab:
                tab.send(first)
                while TOTALS not in tab.recv(60):
                    pass
                assert remnants()
            deadline = time.monotonic() + 10
            while remnants() and time.monotonic() < deadline:
                time.sleep(0.5)
            assert not remnants()
        finally:
            server.should_exit = True
            thread.join()
