#include "storage/catalog/catalog.h"

#include "common/base/record.h"
#include "storage/catalog/keys.h"

namespace varve {
namespace {

constexpr uint8_t kVersion = 1;
// Version 2 groups its postings. A program that knows only version 1 would find no device by tag.
constexpr uint8_t kCatalogVersion = 2;

template <typename Write>
std::string Value(Write write) {
  return EncodeRecord(kVersion, write);
}

template <typename Id>
Id ReadId(ByteReader& key) {
  return Id{key.Big<std::underlying_type_t<Id>>()};
}

// Calls `read(key, value)` with readers of each entry that has the prefix.
template <typename Read>
absl::Status ForEach(const KeyValueStore& catalog, const std::string& prefix, Read read) {
  const std::string what = fmt::format("{}: an entry of kind '{}'", catalog.path(), prefix[0]);
  const uint8_t version = prefix == CatalogKey(KeyKind::kIdentity) ? kCatalogVersion : kVersion;
  VARVE_ASSIGN_OR_RETURN(const auto cursor, catalog.Scan(prefix));
  while (cursor->valid()) {
    VARVE_RETURN_IF_ERROR(DecodeRecord(what, version, cursor->value(), [&](ByteReader& in) {
      ByteReader key(cursor->suffix());
      read(key, in);
      if (!key.done()) in.Fail();
    }));
    VARVE_RETURN_IF_ERROR(cursor->Next());
  }
  return absl::OkStatus();
}

void ReadFile(ByteReader& key, ByteReader& in, CatalogContents& contents) {
  const TableId table{in.Varint()};
  FileInfo file = FileInfo::Decode(in);
  file.shard = ReadId<ShardId>(key);
  file.number = ReadId<FileNumber>(key);
  file.table = table;
  if (!contents.tables.contains(table)) in.Fail();
  contents.shards[file.shard].files.push_back(std::move(file));
}

void ReadSst(ByteReader& key, ByteReader& in, CatalogContents& contents) {
  SstInfo sst{.shard = ReadId<ShardId>(key)};
  sst.number = ReadId<FileNumber>(key);
  sst.first = Sequence{in.Varint()};
  sst.last = Sequence{in.Varint()};
  sst.bytes = in.Varint();
  sst.sealed_at = in.Little<int64_t>();
  contents.shards[sst.shard].ssts.push_back(sst);
}

void ReadRequests(ByteReader& key, ByteReader& in, CatalogContents& contents) {
  auto& requests = contents.shards[ReadId<ShardId>(key)].requests;
  ReadId<Sequence>(key);
  for (size_t i = in.Count(); i > 0; --i) requests.push_back(RememberedRequest::Decode(in));
}

void ReadShard(ByteReader& key, ByteReader& in, CatalogContents& contents) {
  ShardState& state = contents.shards[ReadId<ShardId>(key)].state;
  state.flushed = Sequence{in.Varint()};
  state.epochs = EpochHistory::Decode(in);
}

void ReadDeviceCount(ByteReader& key, ByteReader& in, CatalogContents& contents) {
  CatalogContents::Shard& shard = contents.shards[ReadId<ShardId>(key)];
  shard.space = in.Little<DeviceSpaceId>();
  shard.devices = in.Varint();
}

void ReadUpkeep(ByteReader& key, ByteReader& in, CatalogContents& contents) {
  CatalogContents::Shard& shard = contents.shards[ReadId<ShardId>(key)];
  shard.upkeep[ReadId<TableId>(key)] = TableUpkeep::Decode(in);
}

void ReadRevoked(ByteReader& key, ByteReader& in, CatalogContents& contents) {
  std::vector<Token>& tokens = contents.shards[ReadId<ShardId>(key)].revoked;
  while (in.remaining() > 0) tokens.push_back(in.Little<Token>());
}

void ReadSuspect(ByteReader& key, ByteReader& in, CatalogContents& contents) {
  contents.suspicion.shards[ReadId<ShardId>(key)] = in.Byte() != 0;
}

void ReadAllSuspect(ByteReader& /*key*/, ByteReader& /*in*/, CatalogContents& contents) {
  contents.suspicion.others = true;
}

void ReadTable(ByteReader& key, ByteReader& in, CatalogContents& contents) {
  TableName& name = contents.tables[ReadId<TableId>(key)];
  name.database = in.Sized();
  name.table = in.Sized();
}

void ReadIdentity(ByteReader& /*key*/, ByteReader& in, CatalogContents& contents) {
  contents.directory_id = in.Little<uint64_t>();
}

void ReadWal(ByteReader& /*key*/, ByteReader& in, CatalogContents& contents) {
  contents.first_wal_segment = in.Little<uint32_t>();
}

void ReadWalStart(ByteReader& /*key*/, ByteReader& in, CatalogContents& contents) {
  contents.started_wal_segment = in.Little<uint32_t>();
}

}  // namespace

absl::StatusOr<CatalogContents> LoadCatalog(const KeyValueStore& catalog) {
  using enum KeyKind;
  using Reader = void (*)(ByteReader&, ByteReader&, CatalogContents&);
  constexpr std::pair<KeyKind, Reader> kReaders[] = {
      {kIdentity, ReadIdentity}, {kWal, ReadWal},
      {kTable, ReadTable},       {kShard, ReadShard},
      {kFile, ReadFile},         {kSst, ReadSst},
      {kRequests, ReadRequests}, {kDeviceCount, ReadDeviceCount},
      {kSuspect, ReadSuspect},   {kAllSuspect, ReadAllSuspect},
      {kWalStart, ReadWalStart}, {kUpkeep, ReadUpkeep},
      {kRevoked, ReadRevoked},
  };
  CatalogContents contents;
  for (const auto& reader : kReaders) {
    VARVE_RETURN_IF_ERROR(
        ForEach(catalog, CatalogKey(reader.first),
                [&](ByteReader& key, ByteReader& in) { reader.second(key, in, contents); }));
  }
  return contents;
}

void CatalogEdit::SetDirectoryId(uint64_t id) {
  Put(CatalogKey(KeyKind::kIdentity),
      EncodeRecord(kCatalogVersion, [&](ByteWriter& out) { out.Little(id); }));
}

void CatalogEdit::SetFirstWalSegment(uint32_t segment) {
  Put(CatalogKey(KeyKind::kWal), Value([&](ByteWriter& out) { out.Little(segment); }));
}

void CatalogEdit::SetStartedWalSegment(uint32_t segment) {
  Put(CatalogKey(KeyKind::kWalStart), Value([&](ByteWriter& out) { out.Little(segment); }));
}

void CatalogEdit::AddTable(TableId id, const TableName& name) {
  Put(CatalogKey(KeyKind::kTable, id), Value([&](ByteWriter& out) {
        out.Sized(name.database);
        out.Sized(name.table);
      }));
}

void CatalogEdit::SetShard(ShardId shard, const ShardState& state) {
  Put(CatalogKey(KeyKind::kShard, shard), Value([&](ByteWriter& out) {
        out.Varint(Raw(state.flushed));
        state.epochs.Encode(out);
      }));
}

void CatalogEdit::RemoveShard(ShardId shard) {
  using enum KeyKind;
  for (const KeyKind kind : {kShard, kDeviceCount, kFile, kSst, kRequests, kUpkeep, kRevoked}) {
    DeletePrefix(CatalogKey(kind, shard));
  }
}

void CatalogEdit::SetDevices(ShardId shard, DeviceSpaceId space, uint64_t count) {
  Put(CatalogKey(KeyKind::kDeviceCount, shard), Value([&](ByteWriter& out) {
        out.Little(space);
        out.Varint(count);
      }));
}

void CatalogEdit::SetUpkeep(ShardId shard, TableId table, const TableUpkeep& upkeep) {
  const std::string key = CatalogKey(KeyKind::kUpkeep, shard, table);
  if (upkeep.empty()) return Delete(key);
  Put(key, Value([&](ByteWriter& out) { upkeep.Encode(out); }));
}

void CatalogEdit::SetRevoked(ShardId shard, std::span<const Token> tokens) {
  Put(CatalogKey(KeyKind::kRevoked, shard), Value([&](ByteWriter& out) {
        for (const Token token : tokens) out.Little(token);
      }));
}

void CatalogEdit::SetSuspect(ShardId shard, bool suspect) {
  Put(CatalogKey(KeyKind::kSuspect, shard),
      Value([&](ByteWriter& out) { out.Byte(suspect ? 1 : 0); }));
}

void CatalogEdit::SetAllSuspect() {
  DeletePrefix(CatalogKey(KeyKind::kSuspect));
  Put(CatalogKey(KeyKind::kAllSuspect), Value([](ByteWriter&) {}));
}

void CatalogEdit::AddFile(const FileInfo& file) {
  Put(CatalogKey(KeyKind::kFile, file.shard, file.number), Value([&](ByteWriter& out) {
        out.Varint(Raw(file.table));
        file.Encode(out);
      }));
}

void CatalogEdit::RemoveFile(const FileInfo& file) {
  Delete(CatalogKey(KeyKind::kFile, file.shard, file.number));
}

void CatalogEdit::AddSst(const SstInfo& sst) {
  Put(CatalogKey(KeyKind::kSst, sst.shard, sst.number), Value([&](ByteWriter& out) {
        out.Varint(Raw(sst.first));
        out.Varint(Raw(sst.last));
        out.Varint(sst.bytes);
        out.Little(sst.sealed_at);
      }));
}

void CatalogEdit::RemoveSst(const SstInfo& sst) {
  Delete(CatalogKey(KeyKind::kSst, sst.shard, sst.number));
}

void CatalogEdit::AddRequests(ShardId shard, std::span<const RememberedRequest> requests) {
  Put(CatalogKey(KeyKind::kRequests, shard, requests.back().sequence), Value([&](ByteWriter& out) {
        out.Varint(requests.size());
        for (const RememberedRequest& request : requests) request.Encode(out);
      }));
}

void CatalogEdit::ForgetRequestsBefore(ShardId shard, Sequence sequence) {
  DeleteRange(CatalogKey(KeyKind::kRequests, shard),
              CatalogKey(KeyKind::kRequests, shard, sequence));
}

void CatalogEdit::SetSetting(std::string_view name, const std::optional<std::string>& value) {
  const std::string key = CatalogKey(KeyKind::kSetting).append(name);
  if (!value) return Delete(key);
  Put(key, Value([&](ByteWriter& out) { out.Bytes(*value); }));
}

absl::Status PutSetting(KeyValueStore& catalog, std::string_view name, std::string_view value) {
  CatalogEdit edit;
  edit.SetSetting(name, std::string(value));
  return catalog.Write(edit);
}

absl::Status ForEachSetting(const KeyValueStore& catalog, std::string_view prefix,
                            const std::function<void(std::string_view, std::string_view)>& visit) {
  return ForEach(catalog, CatalogKey(KeyKind::kSetting).append(prefix),
                 [&](ByteReader& key, ByteReader& in) { visit(key.Rest(), in.Rest()); });
}

absl::StatusOr<std::map<std::string, std::string>> LoadSettings(const KeyValueStore& catalog,
                                                                std::string_view prefix) {
  std::map<std::string, std::string> settings;
  VARVE_RETURN_IF_ERROR(ForEachSetting(
      catalog, prefix, [&](auto name, auto value) { settings.emplace(name, value); }));
  return settings;
}

}  // namespace varve
