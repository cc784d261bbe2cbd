// The names of what a data directory holds.

#pragma once

#include <string>
#include <string_view>

#include "storage/table/file_info.h"

namespace varve {

inline constexpr std::string_view kMetaName = "turdb.meta";
inline constexpr std::string_view kCatalogName = "turdb_catalog";
inline constexpr std::string_view kWalName = "wal";
inline constexpr std::string_view kLogName = "log";
inline constexpr std::string_view kLockName = "LOCK";

std::string JoinPath(std::string_view directory, std::string_view name);

// A user's name as one part of a path: letters, digits, '_' and '-' stay and other bytes become
// %XX. A long name is cut and ends in a hash. The directory's own names are never returned.
std::string EscapeForPath(std::string_view name);
// Whether EscapeForPath() could have returned it.
bool IsEscapedName(std::string_view name);

std::string SstPathIn(std::string_view directory, ShardId shard, FileNumber number);
// The path of a paged table or TsFile, without its extension.
std::string StemIn(std::string_view directory, const TableName& table, const FileInfo& file);

}  // namespace varve
