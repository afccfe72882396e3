"""Small files that stand in for the models, in tests of how they are fetched."""

import hashlib

from reknit.recognition.model_file import DINO, SAM

CONTENTS = {DINO.repository: bytes(range(256)) * 2000, SAM.repository: bytes(range(255, -1, -1)) * 3000}
CONTENT, SAM_CONTENT = CONTENTS.values()


def expect_stand_ins(monkeypatch):
    for model in (DINO, SAM):
        content = CONTENTS[model.repository]
        monkeypatch.setitem(vars(model), "size", len(content))
        monkeypatch.setitem(vars(model), "sha256", hashlib.sha256(content).hexdigest())
