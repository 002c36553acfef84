"""A publisher that a test drives by hand, and a client for the dashboard's frames."""

import json
from base64 import b64decode
from functools import partial
from http.client import HTTPConnection
from urllib.parse import urlencode, urlsplit

import numpy as np

from tests import waiting
from vsense import Estimator
from vsense.publish.publisher import Publisher, PublishSettings

until = partial(waiting.until, patience=120, pause=0.05)


class Pi(Publisher):
    def __init__(self, model, **settings):
        super().__init__(PublishSettings("tcp://127.0.0.1:*", **settings))
        self.start(model)

    def start(self, model):
        self.estimator = Estimator(model)
        self.stream = self.begin(self.estimator)
        self.seq = 0

    def send(self, readings, flags=0, error_scale=1.0):
        """Publish one estimate for each value, which every sensor reads."""
        for reading in readings:
            sample = [float(reading)] * len(self.estimator.model.sensors)
            values = self.estimator.advance(sample)
            t = 1.8e9 + self.seq / 1000
            self.stream.publish(t, self.seq, flags, values, sample, error_scale)
            self.seq += 1


def get(url, path, headers=None, **query):
    """The status and the body of an answer."""
    connection = HTTPConnection(urlsplit(url).netloc, timeout=120)
    try:
        connection.request("GET", f"{path}?{urlencode(query)}", headers=headers or {})
        reply = connection.getresponse()
        return reply.status, reply.read().decode()
    finally:
        connection.close()


def ask(url, **query):
    status, body = get(url, "/frame", **query)
    assert status == 200, body
    return json.loads(body)


def unpack(text):
    return np.frombuffer(b64decode(text), "<f4")
