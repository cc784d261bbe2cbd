#include "tests/support/environment.h"

#include <cstdio>
#include <cstdlib>
#include <filesystem>

#include "common/base/status.h"

namespace varve::test {
namespace {

std::string Variable(const char* name, const std::string& otherwise) {
  const char* const value = std::getenv(name);
  return value != nullptr ? value : otherwise;
}

}  // namespace

TempDirectory::TempDirectory() : path_(std::filesystem::temp_directory_path() / "varve-XXXXXX") {
  VARVE_CHECK(mkdtemp(path_.data()) != nullptr);
}

TempDirectory::~TempDirectory() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

std::optional<std::string> ReferenceDirectory() {
  std::string path = Variable("VARVE_REFERENCE_DIR", "../shared");
  if (std::filesystem::is_directory(path + "/formats")) return path;
  if (Variable("CI", "") == "true") ADD_FAILURE() << "CI needs the reference files in " << path;
  return {};
}

uint64_t Seed(uint64_t usual) {
  const uint64_t seed = std::stoull(Variable("VARVE_SEED", std::to_string(usual)));
  std::printf("VARVE_SEED=%s\n", std::to_string(seed).c_str());
  return seed;
}

}  // namespace varve::test
