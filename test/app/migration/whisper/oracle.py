"""Runs the jobs on standard input with Python's whisper, and prints the results of the fetches among them."""
import json
import os
import sys

import whisper

whisper.CACHE_HEADERS = True
results = []
for job in json.load(sys.stdin):
    file = job["file"]
    if "archives" in job:
        os.makedirs(os.path.dirname(file), exist_ok=True)
        archives = [whisper.parseRetentionDef(text) for text in job["archives"].split(",")]
        whisper.create(file, archives, job["xFilesFactor"], job["method"])
    # The clock moves with the points, so the rings wrap and the archives fill as they do under carbon.
    with open(file, "r+b") as handle:
        for time, value in job.get("points", []):
            whisper.file_update(handle, value, time, now=time)
    for start, end, now in job.get("fetches", []):
        (first, _, step), values = whisper.fetch(file, start, end, now=now)
        results.append([[value, first + i * step] for i, value in enumerate(values)])
print(json.dumps(results))
