#include "client/backup_directory.h"

#include <algorithm>
#include <set>

#include "absl/strings/ascii.h"
#include "common/base/crc32.h"
#include "common/base/status.h"
#include "nlohmann/json.hpp"

namespace varve::client {
namespace {

using Json = nlohmann::json;

// Version 2 is written only for a backup with retention policies, which release 0.1.0 would drop.
constexpr uint64_t kManifestVersion = 2;
constexpr uint64_t kReadBytes = uint64_t{256} << 10;

Json ToJson(const DatabaseRecord& database) {
  Json policies = Json::array();
  for (const Policy& policy : database.policies) {
    policies.push_back({{"name", policy.name},
                        {"duration_ns", policy.duration},
                        {"shard_duration_ns", policy.shard_duration},
                        {"replication", policy.replication},
                        {"home", policy.home}});
  }
  return {{"name", database.name},
          {"default_policy", database.default_policy},
          {"policies", std::move(policies)}};
}

DatabaseRecord DatabaseFromJson(const Json& json) {
  DatabaseRecord database{json.at("name")};
  for (const Json& policy : json.at("policies")) {
    database.policies.push_back({.name = policy.at("name"),
                                 .duration = policy.at("duration_ns"),
                                 .shard_duration = policy.at("shard_duration_ns"),
                                 .replication = policy.at("replication"),
                                 .home = policy.at("home")});
  }
  database.SetDefault(json.at("default_policy").get<std::string>());
  return database;
}

Json ToJson(const Manifest& manifest) {
  Json databases = Json::array();
  for (const DatabaseRecord& database : manifest.databases) databases.push_back(ToJson(database));
  Json tables = Json::array();
  for (const auto& [database, table] : manifest.tables) {
    Json fields = Json::array();
    for (const Field& field : table.fields)
      fields.push_back({{"name", field.name}, {"type", TypeName(field.type)}});
    tables.push_back({{"database", database},
                      {"name", table.name},
                      {"retention_ns", table.retention.count()},
                      {"fields", std::move(fields)}});
    if (table.tsfile_version) tables.back()["tsfile_version"] = *table.tsfile_version;
    if (!table.shape_fields.empty()) tables.back()["shape_fields"] = table.shape_fields;
  }
  Json shards = Json::array();
  for (const auto& objects : manifest.shards) {
    Json& shard = shards.emplace_back(Json::array());
    for (const BackupObject& object : objects) {
      shard.push_back({{"name", object.name}, {"bytes", object.bytes}, {"crc32", object.checksum}});
    }
  }
  return {{"varve_backup", manifest.has_policies() ? kManifestVersion : 1},
          {"cluster_id", manifest.cluster_id},
          {"made_at", manifest.made_at},
          {"databases", std::move(databases)},
          {"tables", std::move(tables)},
          {"shards", std::move(shards)}};
}

// The library throws if the text is not what is asked for.
absl::StatusOr<Manifest> ParseManifest(const std::string& text, const std::string& path) {
  // It writes by recursion, so what is nested far too deeply is left out, and fails the checksum.
  Json json = Json::parse(text, [](int depth, Json::parse_event_t, Json&) { return depth < 16; });
  if (const auto version = json.at("varve_backup").get<uint64_t>(); version > kManifestVersion) {
    return NewerVersion(path, version, kManifestVersion);
  }
  const auto checksum = json.at("crc32").get<uint32_t>();
  json.erase("crc32");
  if (Crc32(json.dump()) != checksum) {
    return absl::DataLossError(fmt::format("{} is damaged: it does not match its checksum", path));
  }
  Manifest manifest{json.at("cluster_id"), json.at("made_at")};
  manifest.checksum = checksum;
  for (const Json& database : json.value("databases", Json::array())) {
    manifest.databases.push_back(DatabaseFromJson(database));
  }
  for (const Json& table : json.at("tables")) {
    manifest.tables.push_back(
        {table.at("database"),
         {table.at("name"), {}, Duration(table.at("retention_ns").get<int64_t>())}});
    manifest.tables.back().table.tsfile_version =
        TsFileVersionOf(table.value("tsfile_version", uint64_t{0}));
    table.value("shape_fields", Json::object()).get_to(manifest.tables.back().table.shape_fields);
    for (const Json& field : table.at("fields")) {
      const std::optional<FieldType> type = ParseTypeName(field.at("type").get<std::string>());
      if (!type) return absl::DataLossError(fmt::format("{} names a type that is not known", path));
      manifest.tables.back().table.fields.push_back({field.at("name"), *type});
    }
  }
  for (const Json& shard : json.at("shards")) {
    std::vector<BackupObject>& objects = manifest.shards.emplace_back();
    for (const Json& object : shard)
      objects.push_back({object.at("name"), object.at("bytes"), object.at("crc32")});
  }
  return manifest;
}

}  // namespace

bool Manifest::has_policies() const {
  return !std::ranges::all_of(databases, &DatabaseRecord::is_plain);
}

BackupTotals Manifest::Totals() const {
  BackupTotals totals{.tables = tables.size(), .shards = static_cast<uint32_t>(shards.size())};
  for (const auto& objects : shards) {
    for (const BackupObject& object : objects) totals.bytes += object.bytes;
  }
  return totals;
}

absl::StatusOr<std::string> BackupDirectory::PathOf(std::string_view object) const {
  const auto is_plain = [](char c) { return absl::ascii_isalnum(c) || c == '-' || c == '.'; };
  if (object.empty() || object.front() == '.' || !std::ranges::all_of(object, is_plain)) {
    return absl::DataLossError(
        fmt::format("{} cannot be the name of a backup's object", Quoted(object)));
  }
  return fmt::format("{}/{}", ObjectsPath(), object);
}

absl::Status BackupDirectory::PrepareToWrite() {
  VARVE_RETURN_IF_ERROR(CreateDirectories(fs_, path_));
  VARVE_ASSIGN_OR_RETURN(const auto entries, fs_.List(path_));
  // The lock is the first thing that a backup makes.
  const auto marks_backup = [](const DirectoryEntry& entry) {
    return entry.name == "backup.lock" || entry.name == "manifest.json";
  };
  const auto other = std::ranges::find_if(
      entries, [](const DirectoryEntry& entry) { return entry.name != "lost+found"; });
  if (other != entries.end() && std::ranges::none_of(entries, marks_backup)) {
    return absl::FailedPreconditionError(fmt::format(
        "{} holds {}, and no backup; choose an empty directory", path_, Quoted(other->name)));
  }
  // A copy may have lost its lock, but another program may have a manifest.json too.
  if (other != entries.end() && !fs_.Stat(path_ + "/backup.lock").ok()) {
    VARVE_RETURN_IF_ERROR(ReadManifest().status());
  }
  VARVE_ASSIGN_OR_RETURN(lock_, fs_.Lock(path_ + "/backup.lock"));
  return CreateDirectories(fs_, ObjectsPath());
}

absl::StatusOr<Manifest> BackupDirectory::ReadManifest() const {
  VARVE_ASSIGN_OR_RETURN(const std::string text, ReadWholeFile(fs_, ManifestPath()));
  try {
    return ParseManifest(text, ManifestPath());
  } catch (const Json::parse_error& error) {
    return Damaged(ManifestPath(), error.byte - 1, "it is not JSON");
  } catch (const Json::exception& error) {
    return absl::DataLossError(
        fmt::format("{} is not the manifest of a backup: {}", ManifestPath(), error.what()));
  }
}

absl::Status BackupDirectory::Commit(const Manifest& manifest) const {
  Json json = ToJson(manifest);
  json["crc32"] = Crc32(json.dump());
  VARVE_RETURN_IF_ERROR(fs_.SyncDirectory(ObjectsPath()));
  VARVE_RETURN_IF_ERROR(ReplaceFile(fs_, ManifestPath(), json.dump(1) + "\n"));
  std::set<std::string_view> named;
  for (const auto& objects : manifest.shards) {
    for (const BackupObject& object : objects) named.insert(object.name);
  }
  VARVE_ASSIGN_OR_RETURN(const auto entries, fs_.List(ObjectsPath()));
  for (const DirectoryEntry& entry : entries) {
    if (entry.is_directory || named.contains(entry.name)) continue;
    VARVE_RETURN_IF_ERROR(fs_.RemoveFile(fmt::format("{}/{}", ObjectsPath(), entry.name)));
  }
  return absl::OkStatus();
}

absl::Status BackupDirectory::Read(
    const BackupObject& object, const std::function<absl::Status(std::string_view)>& take) const {
  VARVE_ASSIGN_OR_RETURN(const std::string path, PathOf(object.name));
  const auto file = fs_.OpenForReading(path);
  if (absl::IsNotFound(file.status()))
    return absl::DataLossError(fmt::format("{} is missing", path));
  VARVE_RETURN_IF_ERROR(file.status());
  if ((*file)->size() != object.bytes) {
    return absl::DataLossError(
        fmt::format("{} has {} bytes, and should have {}", path, (*file)->size(), object.bytes));
  }
  uint32_t checksum = 0;
  std::string bytes;
  for (uint64_t at = 0; at < object.bytes; at += bytes.size()) {
    VARVE_RETURN_IF_ERROR((*file)->Read(at, std::min(kReadBytes, object.bytes - at), bytes));
    checksum = Crc32(bytes, checksum);
    if (take) VARVE_RETURN_IF_ERROR(take(bytes));
  }
  if (checksum == object.checksum) return absl::OkStatus();
  return absl::DataLossError(fmt::format("{} is damaged: it does not match its checksum", path));
}

absl::StatusOr<Manifest> BackupDirectory::Check(const std::string& database) const {
  absl::StatusOr<Manifest> manifest = ReadManifest();
  if (absl::IsNotFound(manifest.status())) {
    VARVE_RETURN_IF_ERROR(fs_.Stat(path_).status());
    return absl::DataLossError(fmt::format(
        "{} has no manifest.json, so it is not a backup, or one that was never finished", path_));
  }
  if (manifest.ok() && !database.empty()) {
    std::erase_if(manifest->tables,
                  [&](const auto& entry) { return !IsHomeIn(entry.database, database); });
    std::erase_if(manifest->databases, [&](const auto& record) { return record.name != database; });
    if (manifest->tables.empty() && manifest->databases.empty()) {
      return absl::NotFoundError(
          fmt::format("the backup in {} has no database {}", path_, Quoted(database)));
    }
  }
  for (size_t shard = 0; manifest.ok() && shard < manifest->shards.size(); ++shard) {
    for (const BackupObject& object : manifest->shards[shard]) VARVE_RETURN_IF_ERROR(Read(object));
  }
  return manifest;
}

absl::StatusOr<BackupTotals> CheckBackup(const std::string& directory,
                                         const std::string& database) {
  VARVE_ASSIGN_OR_RETURN(const Manifest manifest, BackupDirectory(directory).Check(database));
  return manifest.Totals();
}

}  // namespace varve::client
