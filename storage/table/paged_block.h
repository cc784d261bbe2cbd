// The data of a paged table's cell: one time column, then each field's values in TsFile's
// encodings.

#pragma once

#include <span>
#include <string>
#include <string_view>

#include "storage/table/block_directory.h"

namespace varve {

// Replaces `data`, fills in the directory's sizes, and returns the coarsest unit that is exact.
tsfile::TimeUnit EncodePagedBlock(const Block& block, BlockDirectory& directory, std::string& data);

// Replaces `out` with the fields to which `wanted` (from MatchFields) gives a position below
// `count`. False on bad bytes.
bool DecodePagedBlock(std::string_view data, const BlockDirectory& directory,
                      std::span<const Field> fields, std::span<const uint32_t> wanted,
                      uint32_t count, Block& out);

}  // namespace varve
