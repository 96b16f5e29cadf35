"""PyAV ships no AMR encoder, so these tests carry a chirp that SoX has encoded."""

import base64
import io

import av
import numpy as np
import pytest

from fingerprint.audio.decoder import Decoder, decode
from fingerprint.errors import LimitError
from tests.fingerprint.audio.encoding import lag_and_likeness

# `chirps()` at 12.2 kbit/s. The pause is sent as comfort noise and empty frames.
AMR = base64.b64decode("""
    IyFBTVIKPAQBrUhIO8XsyNL69WZBFsAAaC4WatvQAAAXIW9AXVA8JXjmkBhX+QHSedrDH/7AwJpsQ3R++U/eIgZ6iVNU
    sDwcAt7oB12f0Lxa+uTqNUHH040GA4AURZBuT5OuvhAwPCQO3pgBf59hhhY6Z3WjOMU7xUo1y6MERnjyFgvmNFA8LA7e
    SABVvdKUATrlOfEO8p7HPmrgL3xX2EDHaGofYDwvgOLwc4/bocZ5mkR0p1H//O+4HOSGpA55/5Fmnu6wPPl64vBk55/w
    qNEaz5QqVOldiJ/BO0ePDBTbr4gN2/A8+YDi8GBdn4GHgJonynVE9jAM+FNcgdfySR6o9RPbADxzfuLwH9Gf8J5+ms+I
    Fwbc2aD0IHP+3FPUIiSnqtZAPHN64vAcrZ+IFtQa/5uEC/xtDpwSv8H20mlZi9CeMGA8eX7i8Bk3n2HCfhotFLclyf1y
    b9UUIFgLfUDYf+FuMDx5fuLoU72f4bUqeuzL+ZLnMjUncIUGAF/d/+Xl40CAPHpQQfByk/nQjtQaxv804P+35n0WW24o
    aO6f2V6/QiA8elG16CZR9bCkbvpGRrvz1JyPA9wOaOakJuDROY7nwDyiUDzoYWlowSzVekiv9rrje5+kQJ8Eu6ssvo5k
    S1/gPKJWQOhhEZ/5EtB78pwu338qAqQkHoWo14Z4VkdO4aA8rko86BVJ4IHdAfqzlGXiyOEhvipjLBakyXM2hNV9ADyu
    V7XwW0meYcsriypcJT4WvunpUpSpB34lGgyH4LvQPKxTtvBY027hr4Y62yuxhfje9f0fVrCr+eb3yumGAqA8rGOv8E19
    5+D5gQt6v+R+P96P/Ix8ICsJ0/qQkmnxgDysYgvwGE/loeDVujMOYwTPHFN+0qg9lW/EHoguXtIAPLxprvASqfABlyoL
    e3xT2BWD/047MQ73NrGE/e80+hA8rUIL8CVl7TDK1DqhMr8K4zr1zEFnZ6qDLeXZcOD7QDy8aAvwBnOP4cJmC/1Njf1O
    2QveQCvs7gkzoTAMHqPgPLzqC3AO2/mw6MGa6FYEDO/u7PV//c2+gwhG0/kAymA8WUIp4Al3ERicwfumbi6SRl8AAhMQ
    JBh5gAHwC0zgUDwAun0/dnggIAHnjxiIAAiAwwAAAAAAAAiAAAAAAAAAPLklGr5meeHgAeeq8AAAAMAAAAAAAAAAAAAA
    AAAAAAA8GnJ7lmZ54eAB57/wAAAAgAAAAAAAAAAAAAAAAAAAADyLAIi2Znnh4AHnyvAAAADAAAAAAAAAAAAAAAAAAAAA
    PEL5H5ZmeeHgAeeP8AAAAIAAAAAAAAAAAAAAAAAAAAA8YP0ftmZ54eAB58rwAAAAwAAAAAAAAAAAAAAAAAAAADxO9R+W
    Znnh4AHnj/AAAACAAAAAAAAAAAAAAAAAAAAARCsEk2gOfHxEJseDaB58fHx8fHx8RCbHg2gefHx8fHx8fEQmx4NoHnx8
    fHx8fHxEJseDaB58fHx8PAQBrUhIO8XsjNh69mdBFsAAaC4Wa+rQAAAXIW9V3pA8JXjmkBhH+AH0edp0y0LD7Lpxx0X4
    vthaKgZeoNKeMDwcAt7oB12f0I5xevnzIdrB3UuCxkS015E/phw/NA7gPCQO3pgBf9sh1BY6RVZti+/v/46l0ysmkc2h
    nbO6aTA8LA7eSABVvdC+ATrjnV1Rwk48jKtqkqbZ+pJ3QH5C4DwvgOLwct/aocp7GsHVZ3TX/m/77px383Hs4XoQD9Jg
    PPl64vBk7Z/wjtEawlz5VfUd7JvuqYGU5BD7i02Yo6A8+YDi8GBdn4GPgJohuOlG/+RrcHdnPNQTiA1xLsOZQDxzfuLw
    H9Gf8Yp+GsdOOXrEfTZmFSnhvNywHmN42KHQPHN64vAcrZ/B2tQa1H9iQvUgRNOFkeaOUsDfgbz9kGA=
""")


def chirps():
    time = np.arange(4000) / 8000
    chirp = 0.3 * np.sin(2 * np.pi * (300 * time + 900 * time**2))
    return np.concatenate([chirp, np.zeros(6400), chirp[:1600]])


def in_3gp(amr):
    file = io.BytesIO()
    with av.open(io.BytesIO(amr)) as source, av.open(file, "w", "3gp") as target:
        stream = target.add_stream_from_template(source.streams.audio[0], opaque=True)
        for packet in source.demux():
            if packet.size:
                packet.stream = stream
                target.mux(packet)
    return file.getvalue()


@pytest.mark.parametrize("wrap", [bytes, in_3gp])
def test_amr_keeps_time_through_a_pause(wrap):
    decoded = decode(wrap(AMR))
    assert decoded.warnings == []
    assert decoded.duration == pytest.approx(1.5, abs=0.02)
    for start in (0, 9000):
        lag, likeness = lag_and_likeness(decoded.samples[start:], chirps()[start:])
        assert abs(lag) <= 1
        assert likeness > 0.85


def test_hours_of_empty_frames_are_refused_early():
    speech, empty = AMR[6:38], b"\x7c"
    with pytest.raises(LimitError, match="pause of more than ten minutes"):
        decode(AMR + empty * 10**7)
    heard = 0
    with pytest.raises(LimitError, match="longer than"):
        for block in Decoder(AMR + (empty * 500 + speech) * 1000, max_duration_s=600):
            heard += len(block) / 8000
    assert heard < 60
