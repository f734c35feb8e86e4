"""Sets up graphite-web's database, then stores each input line, [path, [[time, value], ...]], as a whisper file."""
import json
import os
import sys

import django
import whisper
from django.conf import settings
from django.core.management import call_command

django.setup()
call_command("migrate", run_syncdb=True, verbosity=0)

from graphite.storage import STORE
from graphite.tags.utils import TaggedSeries

archives = [whisper.parseRetentionDef(part) for part in sys.argv[1].split(",")]
for line in sys.stdin.buffer:
    path, points = json.loads(line)
    if ";" in path:
        path = STORE.tagdb.tag_series(path)
    file = os.path.join(settings.WHISPER_DIR, TaggedSeries.encode(path, os.sep, hash_only=True) + ".wsp")
    os.makedirs(os.path.dirname(file), exist_ok=True)
    whisper.create(file, archives, xFilesFactor=0, sparse=True)
    known = [point for point in points if point[1] is not None]
    # update_many takes time by the square of a run of points, so a long series goes in parts.
    for start in range(0, len(known), 5000):
        whisper.update_many(file, known[start : start + 5000])
