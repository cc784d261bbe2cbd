#include <cstdlib>
#include <fstream>

#include "cli/base/command.h"
#include "fmt/format.h"
#include "gtest/gtest.h"
#include "tests/support/environment.h"

namespace varve::cli {
namespace {

// Fails with a message that spells out its settings.
class EchoCommand final : public Command {
  void Declare(Flags& flags) override {
    flags.String("echo-name", name_, "").Required();
    flags.List("echo-list", list_, "");
    flags.Integer("echo-count", count_, "", 1, 9);
    flags.Boolean("echo-loud", loud_, "");
  }
  absl::Status Run() override {
    return absl::UnknownError(
        fmt::format("{} {} {} {}", name_, fmt::join(list_, "+"), count_, loud_));
  }

  std::string name_;
  std::vector<std::string> list_ = {"default"};
  uint64_t count_ = 3;
  bool loud_ = false;
};

// The exit status and the first line of standard error.
std::string Echo(std::vector<const char*> arguments) {
  const CommandEntry echo{"echo", "", std::make_unique<EchoCommand>, CommandKind::kServer};
  arguments.insert(arguments.begin(), {"varve", "echo"});
  testing::internal::CaptureStderr();
  const int status =
      RunCommandLine({&echo, 1}, static_cast<int>(arguments.size()), arguments.data());
  const std::string printed = testing::internal::GetCapturedStderr();
  return fmt::format("{} {}", status, printed.substr(0, printed.find('\n')));
}

TEST(CommandLineTest, FlagsReplaceDefaults) {
  EXPECT_EQ(Echo({"--echo-name", "-1h"}), "1 varve: -1h default 3 false");
  EXPECT_EQ(Echo({"--echo-name=[a,b]", "--echo-list", "a\\,b,c", "--echo-list=d", "--echo-loud"}),
            "1 varve: [a,b] a,b+c+d 3 true");
}

TEST(CommandLineTest, MisuseNamesTheFlagAndExitsWithTwo) {
  EXPECT_EQ(Echo({}), "2 varve: --echo-name is required");
  EXPECT_EQ(Echo({"--echo-name=a", "--echo-name=b"}),
            "2 varve: --echo-name takes one value, not 2");
  EXPECT_EQ(Echo({"--echo-name=a", "--echo-count=10"}),
            "2 varve: --echo-count: \"10\" is not a whole number from 1 to 9");
}

// NOLINTBEGIN(concurrency-mt-unsafe): no other thread reads the environment here.
TEST(CommandLineTest, AFlagBeatsTheEnvironmentWhichBeatsTheFile) {
  const test::TempDirectory directory;
  const std::string path = directory.path() + "/varve.toml";
  std::ofstream(path) << "# A comment.\necho-name = \"from file\"\necho_count = 4\n"
                         "echo-list = a,b\necho-loud = true\n";
  EXPECT_EQ(Echo({"--config", path.c_str()}), "1 varve: from file a+b 4 true");
  setenv("VARVE_ECHO_COUNT", "5", 1);
  EXPECT_EQ(Echo({"--config", path.c_str()}), "1 varve: from file a+b 5 true");
  EXPECT_EQ(Echo({"--config", path.c_str(), "--echo-count", "6", "--echo-loud=false"}),
            "1 varve: from file a+b 6 false");
  unsetenv("VARVE_ECHO_COUNT");
}
// NOLINTEND(concurrency-mt-unsafe)

TEST(CommandLineTest, AValueInTheFileMayHoldBlanksAndBeFollowedByAComment) {
  const test::TempDirectory directory;
  const std::string path = directory.path() + "/varve.toml";
  std::ofstream(path) << "echo-name = \"a #1, b\"  # Why.\r\necho-count = 4 # Why.\n";
  EXPECT_EQ(Echo({"--config", path.c_str()}), "1 varve: a #1, b default 4 false");
}

TEST(CommandLineTest, TheFileMayHaveNoBreakSpacesAndAnyLineEndsButNoLegacyCodePage) {
  const test::TempDirectory directory;
  const std::string path = directory.path() + "/varve.toml";
  std::ofstream(path) << "# Why.\recho-name\u00A0=\u00A0\"a\"\recho-count = 4\r";
  EXPECT_EQ(Echo({"--config", path.c_str()}), "1 varve: a default 4 false");
  std::ofstream(path) << "echo-name = caf\xE9\n";
  EXPECT_NE(Echo({"--config", path.c_str()}).find(":1 is not UTF-8"), std::string::npos);
}

TEST(CommandLineTest, AnUnknownKeyInTheFileIsAnError) {
  const test::TempDirectory directory;
  const std::string path = directory.path() + "/varve.toml";
  std::ofstream(path) << "echo-name = a\necho-cuont = 4\n";
  EXPECT_TRUE(Echo({"--config", path.c_str()}).starts_with("2 varve: " + path + ":2: unknown key"));
}

}  // namespace
}  // namespace varve::cli
