"""Drives the proio library, in an environment of its own: `read FILE` or `write FILE COMPRESSION`."""

import json
import sys

import proio
from proio.model import example


def value(attribute):
    return next((found for field, found in attribute.ListFields() if field.name not in ("key", "type")), None)


def read(path):
    with proio.Reader(path) as reader:
        for number, event in enumerate(reader):
            if number == 0:
                print(json.dumps({key: text.decode() for key, text in event.metadata.items()}))
            for entry in map(event.get_entry, event.tagged_entries("event")):
                fields = {"trace": entry.trace, "name": entry.name, "lifecycle": entry.lifecycle or None}
                print(json.dumps({**fields, "attributes": {it.key: value(it) for it in entry.attributes}}))


def write(path, compression):
    with proio.Writer(path) as writer:
        writer.set_compression(getattr(proio.proto.BucketHeader, compression.upper()))
        for number in range(4):
            if number % 2 == 0:
                writer.push_metadata("site", b"south" if number else b"north")
            particle, event = example.Particle(pdg=-number, child=[6, 7]), proio.Event()
            particle.p.x = number / 2
            event.add_entry("truth", particle)
            writer.push(event)


{"read": read, "write": write}[sys.argv[1]](*sys.argv[2:])
