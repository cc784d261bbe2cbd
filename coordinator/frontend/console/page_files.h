#pragma once

#include <span>
#include <string_view>

namespace varve {

struct PageFile {
  std::string_view name;
  std::string_view content;
};

// The files of the folder `page`, which the build embeds.
std::span<const PageFile> PageFiles();

}  // namespace varve
