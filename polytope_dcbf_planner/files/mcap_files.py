"""Reading a bag's MCAP files directly, for the bags that rosbags refuses.

It refuses a whole bag if the recorder did not know one topic's definition, as happens with service events,
or if the recorder was stopped before it wrote metadata.yaml.
"""

import heapq
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from mcap.reader import make_reader


class Channel(NamedTuple):
    """A topic of one file, with the fields that rosbags gives a connection."""

    topic: str
    msgtype: str
    msgcount: int
    file: Path


class McapFiles:
    """Stands in for a rosbags reader. It raises ValueError for files that have no index."""

    def __init__(self, files: Sequence[Path]) -> None:
        self.connections: list[Channel] = []
        times = []
        for file in files:
            with file.open("rb") as stream:
                summary = make_reader(stream).get_summary()
            if not (summary and summary.statistics):
                raise ValueError(f"{file.name} has no index")
            counts = summary.statistics.channel_message_counts
            for number, channel in summary.channels.items():
                if channel.message_encoding == "cdr" and (schema := summary.schemas.get(channel.schema_id)):
                    self.connections.append(Channel(channel.topic, schema.name, counts.get(number, 0), file))
            times += [summary.statistics.message_start_time, summary.statistics.message_end_time] if counts else []
        self.start_time, self.end_time = min(times), max(times)

    def messages(self, connections: Sequence[Channel]) -> Iterator[tuple[Channel, int, bytes]]:
        files = dict.fromkeys(each.file for each in connections)
        streams = [_messages(file, {each.topic: each for each in connections if each.file == file}) for file in files]
        return heapq.merge(*streams, key=lambda entry: entry[1])


def _messages(file: Path, channels: dict[str, Channel]) -> Iterator[tuple[Channel, int, bytes]]:
    with file.open("rb") as stream:
        for _, channel, message in make_reader(stream).iter_messages(topics=list(channels)):
            yield channels[channel.topic], message.log_time, message.data
