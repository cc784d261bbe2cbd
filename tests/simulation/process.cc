#include "tests/simulation/process.h"

#include <algorithm>
#include <utility>

#include "common/base/status.h"
#include "common/records/write_outcome.h"

namespace varve::simulation {

using replication::Replica;
using replication::StoredLog;
using replication::SyncTicket;
using replication::Waiter;

Process::Process(World& world, Machine& machine, const MapPointer& map)
    : world_(world),
      scheduler_(world.scheduler),
      machine_(machine),
      disk_(machine.disk()),
      self_{disk_.node(), disk_.start} {
  scheduler_.Trace("n{}.{} starts", self_.node, self_.start);
  world_.checker.OnStart(self_, disk_);
  OnMap(map);
  Tick();
}

Process::~Process() {
  world_.checker.OnStop(self_);
  // A process that has ended answers nobody.
  for (auto& [waiter, reply] : waiters_) reply = [](const absl::Status&) {};
  hosted_.clear();
}

const Replica* Process::ReplicaOf(ShardId shard) const {
  const auto found = hosted_.find(shard);
  return found == hosted_.end() ? nullptr : found->second->replica.get();
}

bool Process::LeadsAny() const {
  return std::ranges::any_of(map_->shards,
                             [&](const ShardRecord& shard) { return shard.leader == self_; });
}

void Process::OnMap(const MapPointer& map) {
  if (map_ != nullptr && map->revision <= map_->revision) return;
  scheduler_.Trace("n{} sees r{}", self_.node, map->revision);
  map_ = map;
  for (uint32_t id = 0; id < map->shards.size(); ++id) {
    const ShardId shard{id};
    if (map->shards[id].SlotOf(self_.node) == nullptr) {
      hosted_.erase(shard);
      disk_.Replace(shard, {});
    } else if (hosted_.contains(shard)) {
      hosted_[shard]->replica->OnMap(map);
    } else {
      AddReplica(shard);
    }
  }
}

void Process::AddReplica(ShardId shard) {
  Hosted& hosted = *(hosted_[shard] = std::make_shared<Hosted>());
  Host& host = *this;
  hosted.replica = std::make_unique<Replica>(host, scheduler_, world_.settings.timing, shard, self_,
                                             Recover(shard));
  hosted.replica->OnMap(map_);
  if (leaving_) hosted.replica->Leave();
}

StoredLog Process::Recover(ShardId shard) {
  StoredLog log = disk_.synced(shard).Recover();
  scheduler_.Trace("n{} s{} has e{}#{} committed #{}", self_.node, shard, log.epochs.last().epoch,
                   log.epochs.last().sequence, log.committed);
  world_.checker.OnApplied(disk_, shard, {}, log.committed);
  hosted_.at(shard)->applied = log.committed;
  return log;
}

void Process::Tick() {
  for (const auto& [shard, hosted] : hosted_) {
    hosted->replica->SetDiskFull(machine_.disk_full);
    hosted->replica->Tick();
  }
  machine_.After(world_.settings.timing.tick, [this] { Tick(); });
}

void Process::Leave() {
  leaving_ = true;
  for (const auto& [shard, hosted] : hosted_) hosted->replica->Leave();
}

void Process::DamageFiles(ShardId shard) { hosted_.at(shard)->replica->SetDamaged(true); }

void Process::Receive(const PeerMessage& message) {
  const auto found = hosted_.find(message.shard);
  if (found == hosted_.end()) return;
  TraceMessage(scheduler_, message);
  if (message.to != self_.node) scheduler_.Count("misaddressed messages");
  found->second->replica->Receive(message);
}

void Process::Write(ShardId shard, Epoch epoch, const RequestId& request, Reply reply) {
  if (!hosted_.contains(shard)) return reply(NotWritten(absl::UnavailableError("no replica")));
  world_.checker.OnWrite(request);
  const Waiter waiter = Await([=, this, reply = std::move(reply)](const absl::Status& status) {
    scheduler_.Trace("n{} s{} answers write {}: {}", self_.node, shard, request.low,
                     status.ok() ? "OK" : OutcomeName(OutcomeOf(status)));
    world_.checker.OnWriteAnswered(shard, request, status);
    reply(status);
  });
  hosted_[shard]->replica->Write(waiter, epoch, request, std::to_string(request.low));
}

void Process::Read(ShardId shard, Epoch epoch, Reply reply) {
  if (!hosted_.contains(shard)) return reply(absl::UnavailableError("no replica"));
  const Sequence visible = world_.checker.Visible(shard);
  const Waiter waiter = Await([=, this, reply = std::move(reply)](const absl::Status& status) {
    scheduler_.Trace("n{} s{} answers a read: {}", self_.node, shard, status.ok() ? "OK" : "no");
    if (status.ok()) world_.checker.OnRead(shard, visible, hosted_.at(shard)->applied);
    reply(status);
  });
  hosted_[shard]->replica->Read(waiter, epoch);
}

Waiter Process::Await(Reply reply) {
  last_waiter_ = Next(last_waiter_);
  waiters_[last_waiter_] = std::move(reply);
  return last_waiter_;
}

void Process::Answer(Waiter waiter, absl::Status status) {
  const auto waiting = waiters_.extract(waiter);
  scheduler_.Require(!waiting.empty(), "n{} answered a request twice", self_.node);
  if (!waiting.empty()) waiting.mapped()(status);
}

absl::StatusOr<SyncTicket> Process::Append(std::span<const LogRecord> records) {
  if (machine_.disk_full) {
    scheduler_.Count("appends to a full disk");
    return absl::ResourceExhaustedError("the disk is full");
  }
  const LogRecord& first = records.front();
  const bool cuts = Raw(first.sequence()) <= disk_.written(first.shard()).records.size();
  if (cuts) scheduler_.Count("cuts");
  scheduler_.Trace("n{} s{} logs {} from e{}#{}{}", self_.node, first.shard(), records.size(),
                   first.position().epoch, first.sequence(), cuts ? ", a cut" : "");
  const SyncTicket ticket = disk_.Append(records);
  Sync();
  return ticket;
}

void Process::Sync() {
  if (syncing_ || disk_.unsynced() == 0) return;
  syncing_ = true;
  machine_.After(world_.settings.Delay(scheduler_, world_.settings.weather.sync_delay),
                 [this, ticket = disk_.BeginSync()] { FinishSync(ticket); });
}

void Process::FinishSync(SyncTicket ticket) {
  if (machine_.disk_stalled) return machine_.After(20ms, [this, ticket] { FinishSync(ticket); });
  scheduler_.Trace("n{} syncs", self_.node);
  disk_.FinishSync(ticket);
  syncing_ = false;
  for (const auto& [shard, hosted] : hosted_) hosted->replica->OnSynced(ticket);
  Sync();
}

void Process::Commit(ShardId shard, Sequence sequence) {
  scheduler_.Trace("n{} s{} commits #{}", self_.node, shard, sequence);
  const Sequence before = std::exchange(hosted_.at(shard)->applied, sequence);
  world_.checker.OnApplied(disk_, shard, before, sequence);
  constexpr uint64_t kRecordsPerFlush = 4;
  if (Raw(sequence) >= Raw(disk_.synced(shard).flushed) + kRecordsPerFlush) {
    disk_.Flush(shard, sequence, world_.settings.retained_records);
  }
}

std::optional<Sequence> Process::FindRequest(ShardId shard, const RequestId& request) {
  for (const LogRecord& record : disk_.written(shard).records) {
    if (record.header().request != request) continue;
    scheduler_.Count("retries found in the log");
    return record.sequence();
  }
  return std::nullopt;
}

void Process::AfterFor(ShardId shard, Duration delay, std::function<void(Hosted&)> action) {
  machine_.After(delay, [weak = std::weak_ptr(hosted_.at(shard)), action = std::move(action)] {
    if (const auto hosted = weak.lock()) action(*hosted);
  });
}

void Process::ReadLog(ShardId shard, NodeId follower, Sequence from, bool /*urgent*/) {
  scheduler_.Count("log reads");
  const Copy& copy = disk_.written(shard);
  absl::StatusOr<std::vector<LogRecord>> records = absl::OutOfRangeError("the log has moved on");
  if (from > copy.dropped) {
    const auto rest = std::span(copy.records).subspan(Raw(from) - 1);
    const auto some = rest.first(std::min(rest.size(), 1 + scheduler_.Below(16)));
    records.emplace(some.begin(), some.end());
  }
  AfterFor(shard, world_.settings.Delay(scheduler_, world_.settings.weather.sync_delay),
           [=](Hosted& hosted) { hosted.replica->OnLogRead(follower, from, records); });
}

void Process::Propose(ShardId shard, const ShardRecord& record) {
  const ShardRecord& base = map_->shards[Raw(shard)];
  std::string_view event = record.in_sync.size() < base.in_sync.size() ? "drops" : "joins";
  if (record.epoch != base.epoch)
    event = ReplicaOf(shard)->Leads(base.epoch) ? "handovers" : "yields";
  if (record.epoch != base.epoch && record.leader == self_) event = "elections";
  scheduler_.Trace("n{} s{} proposes on r{} ({})", self_.node, shard, record.revision, event);
  world_.store.SwapShard(machine_.link, shard, record, event);
}

void Process::FetchSnapshot(ShardId shard, NodeId leader, Epoch epoch) {
  scheduler_.Trace("n{} s{} asks n{} for a snapshot", self_.node, shard, leader);
  hosted_.at(shard)->snapshot_cancelled = false;
  const Duration delay = world_.settings.Delay(scheduler_, world_.settings.weather.network_delay);
  AfterFor(shard, delay, [=, this](Hosted&) {
    const Machine& source = world_.network.MachineOf(leader);
    std::optional<Copy> snapshot;
    if (source.process() != nullptr && world_.network.Reaches(source, machine_)) {
      snapshot = source.process()->TakeSnapshot(shard, epoch);
    }
    AfterFor(shard, scheduler_.Spread(2s, 6), [=, this](Hosted&) { EndSnapshot(shard, snapshot); });
  });
}

std::optional<Copy> Process::TakeSnapshot(ShardId shard, Epoch epoch) const {
  if (ReplicaOf(shard) == nullptr || !ReplicaOf(shard)->Leads(epoch)) return std::nullopt;
  Copy snapshot{disk_.synced(shard).records};
  snapshot.flushed = snapshot.dropped = hosted_.at(shard)->applied;
  snapshot.Truncate(snapshot.flushed);
  return snapshot;
}

void Process::EndSnapshot(ShardId shard, const std::optional<Copy>& snapshot) {
  Hosted& hosted = *hosted_.at(shard);
  // A cancellation may come too late.
  const bool cancelled = hosted.snapshot_cancelled && scheduler_.Chance(0.5);
  if (!snapshot || cancelled || machine_.disk_full ||
      scheduler_.Chance(world_.settings.weather.snapshot_failure)) {
    scheduler_.Trace("n{} s{} gets no snapshot", self_.node, shard);
    scheduler_.Count(cancelled ? "cancelled snapshots" : "failed snapshots");
    return hosted.replica->OnSnapshotEnd(std::nullopt);
  }
  scheduler_.Count("snapshots");
  if (hosted.replica->Status().damaged) scheduler_.Count("repairs");
  Copy installed = *snapshot;
  installed.suspect = disk_.synced(shard).suspect;
  disk_.Replace(shard, installed);
  hosted.replica->OnSnapshotEnd(Recover(shard));
}

}  // namespace varve::simulation
