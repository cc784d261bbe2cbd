"""Bugs to plant in a copy of the product, each with the property that it must be seen to break."""

from typing import NamedTuple

from chaos.check.violation import Property


class Edit(NamedTuple):
    path: str
    # Occurs once in the file.
    old: str
    # PLANTED is true while this bug is switched on.
    new: str


class Plant(NamedTuple):
    name: str
    # What brings it to light. Some bugs need no help, and get the mildest fault.
    fault: str
    breaks: Property
    edits: list[Edit]


def _before(path: str, anchor: str, statement: str) -> Edit:
    return Edit(path, anchor, f"{statement}\n{anchor}")


LEADER = "node/replication/leader.cc"
FOLLOWER = "node/replication/follower.cc"
REPLICA_LOG = "node/replication/replica_log.cc"
MILD = "restart-leader"

PLANTS = [
    Plant(
        "acknowledges-before-the-sync",
        "power-loss",
        Property.NOTHING_LOST,
        [
            _before(
                REPLICA_LOG,
                "  unsynced_.back().through = last().sequence;",
                "if (PLANTED) synced_ = last().sequence;",
            ),
            _before(
                REPLICA_LOG, "    synced_ = unsynced_.front().through;", "if (PLANTED) continue;"
            ),
            Edit(FOLLOWER, "|| round_ > sent_.round)", "|| round_ > sent_.round || PLANTED)"),
        ],
    ),
    Plant(
        "acknowledges-before-the-followers",
        "cut-from-peers",
        Property.NOTHING_LOST,
        [_before(LEADER, "    everywhere = std::min(everywhere, feeds_", "if (PLANTED) continue;")],
    ),
    Plant(
        "reads-at-a-deposed-leader",
        "isolate-leader",
        Property.LINEARIZABLE,
        [
            Edit(
                LEADER,
                "void Leader::Read(Waiter waiter) {",
                "void Leader::Read(Waiter waiter) {\n"
                "if (PLANTED && established()) return context_.host.Answer(waiter, {});",
            )
        ],
    ),
    Plant(
        "applies-a-retry-again",
        MILD,
        Property.FEED_HAS_NO_REPEAT,
        [Edit(LEADER, "request.empty() ?", "request.empty() || PLANTED ?")],
    ),
    Plant(
        "refuses-what-it-stored",
        MILD,
        Property.NOTHING_REFUSED_APPEARS,
        [
            Edit(
                LEADER,
                "Answer(writes_.begin()->second, absl::OkStatus());",
                "Answer(writes_.begin()->second, PLANTED && std::rand() % 8 == 0"
                ' ? NotWritten(absl::ResourceExhaustedError("planted")) : absl::OkStatus());',
            )
        ],
    ),
    Plant(
        "forgets-a-delete-at-the-flush",
        MILD,
        Property.NOTHING_DELETED_RETURNS,
        [
            Edit(
                "storage/jobs/flush.cc",
                "if (!deletion.range.empty())",
                "if (!deletion.range.empty() && !PLANTED)",
            )
        ],
    ),
    Plant(
        "skips-changes-in-the-feed",
        MILD,
        Property.FEED_HAS_NO_GAP,
        [
            _before(
                "node/service/change_reader.cc",
                "      out.records.push_back(std::move(record));",
                "if (PLANTED && Raw(record.sequence()) % 32 == 31) continue;",
            )
        ],
    ),
    Plant(
        "skips-records-on-one-node",
        MILD,
        Property.REPLICAS_IDENTICAL,
        [
            _before(
                "storage/shard/shard_data.cc",
                "    active_->Apply(next.write);",
                "if (!(PLANTED && Raw(applied()) % 8 == 7 &&"
                ' std::string_view(std::getenv("CHAOS_IMAGE")).ends_with("node-1")))',
            )
        ],
    ),
]
