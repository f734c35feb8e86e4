"""Writes whisper files under argv[1] with whisper itself, and prints what each of their archives then holds."""
import hashlib
import json
import os
import sys

import whisper

root, now = sys.argv[1], int(sys.argv[2])
ARCHIVES = [(10, 360), (60, 360), (600, 432)]


def create(path, method, points):
    file = os.path.join(root, path + ".wsp")
    os.makedirs(os.path.dirname(file), exist_ok=True)
    whisper.create(file, list(ARCHIVES), xFilesFactor=0, aggregationMethod=method)
    # The clock moves with the points, so the rings wrap and the archives fill as they do under carbon.
    for time, value in points:
        whisper.update(file, value, time, now=time)
    return {step: whisper.fetch(file, now - step * length, now, now=now) for step, length in ARCHIVES}


def tagged(name, file_name=None):
    digest = hashlib.sha256(name.encode()).hexdigest()
    return os.path.join("_tagged", digest[:3], digest[3:6], file_name or digest)


times = range(now - now % 600 - 86400, now, 10)
recent = [(time, time % 977 / 8) for time in times[-30:]]
print(json.dumps({
    "web.hits.sum": create("web/hits/sum", "sum", [(time, 1) for time in times]),
    "web.load": create("web/load", "average", [(time, time % 977 / 8) for time in times]),
    "web.stopped": create("web/stopped", "average", [(time, 1e-7) for time in times[:720]]),
    "disk.used;dc=eu;host=a.b": create(tagged("disk.used;dc=eu;host=a.b"), "average", recent),
    "disk.free;host=a.b": create(tagged("disk.free;host=a.b", "disk_DOT_free;host=a_DOT_b"), "average", recent),
}))
create("web/infinite", "average", [(times[-1], float("inf"))])
