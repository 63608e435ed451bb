"""Nothing of an upload outlives its tab's connection."""

import base64
import gc
import json
import os
import threading
import weakref
from unittest.mock import patch

import pytest
import uvicorn
from websockets.sync.client import connect

from bayespv.app.server import application, listen
from bayespv.app.sources import Upload
from bayespv.app.work.jobs import POOL
from tests.app.driving import TOTALS, eventually, is_gone, study_file

NAME = "forget-me.csv"


def remnants():
    def is_one(each):
        sent = type(each) is dict and each.get("name") == NAME
        return sent or (type(each) is Upload and each.name == NAME)

    return list(filter(is_one, gc.get_objects()))


@pytest.mark.slow
def test_an_upload_and_its_workers_go_with_the_connection(monkeypatch):
    # Other tests share this process's resource tracker.
    monkeypatch.setattr("bayespv.app.work.pool._end_helpers", list)
    content = base64.b64encode(study_file().encode()).decode()
    first = {"method": "init", "data": {"file": {"name": NAME, "size": 1, "content": content}}}
    first = json.dumps(first)
    server = uvicorn.Server(uvicorn.Config(application(), log_config=None))
    with patch.dict(os.environ), listen(0) as listener, POOL.running(ready=list):
        thread = threading.Thread(target=server.run, args=[[listener]], daemon=True)
        thread.start()
        try:
            with connect(
                f"ws://127.0.0.1:{listener.getsockname()[1]}/websocket/", proxy=None
            ) as tab:
                tab.send(first)
                while TOTALS not in tab.recv(60):
                    pass
                (upload,) = [weakref.ref(each) for each in remnants() if type(each) is Upload]
                (worker,) = [each.handle for each in POOL.workers if each.tab]
            # A search would itself keep everything alive while the server collects.
            eventually(lambda: is_gone(worker) and upload() is None)
            assert not remnants()
        finally:
            server.should_exit = True
            thread.join()
