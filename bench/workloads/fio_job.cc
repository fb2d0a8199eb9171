#include "bench/workloads/fio_job.h"

#include <absl/strings/ascii.h>
#include <absl/strings/match.h>
#include <absl/strings/numbers.h>
#include <absl/strings/str_split.h>

#include <algorithm>
#include <cstdlib>
#include <filesystem>
#include <map>
#include <optional>

#include "base/text_file.h"
#include "base/try.h"
#include "bench/host_files.h"
#include "bench/workloads/fio_paths.h"

namespace barefs::bench {
namespace {

// fio reads 8,191 bytes at a time, and would take the rest of a longer line for another option.
constexpr size_t kLongestFioLine = 8000;
constexpr int kDeepestFioInclude = 16;

struct FioOption {
  std::string place;  // The file and the line, for messages.
  std::string key;
  std::optional<std::string> value;
};

struct FioSection {
  std::string place;
  std::string name;
  std::vector<FioOption> options;

  [[nodiscard]] bool is_global() const { return name.starts_with("global"); }
};

// As fio finds an included file: from the working directory, or else beside the file that names it.
Result<std::string> locate_fio_input(const std::string& name, const std::string& named_in) {
  const std::filesystem::path beside = std::filesystem::path(named_in).parent_path() / name;
  std::error_code code;
  for (const std::filesystem::path& candidate : {std::filesystem::path(name), beside}) {
    if (path_exists(candidate)) return std::filesystem::absolute(candidate, code).string();
  }
  return fail(ENOENT, "there is no file \"{}\", here or beside {}", name, named_in);
}

// As in fio, a variable that is not set stands for nothing, unless that leaves no value at all.
Result<std::string> with_variables_expanded(std::string line) {
  std::string expanded;
  std::string unset;
  for (size_t start = 0; (start = line.find("${")) != std::string::npos;) {
    const size_t end = line.find('}', start);
    if (end == std::string::npos) return fail(EINVAL, "a variable lacks its closing brace");
    const std::string name = line.substr(start + 2, end - start - 2);
    const char* value = std::getenv(name.c_str());
    if (value == nullptr) unset = name;
    expanded += line.substr(0, start) + (value != nullptr ? value : "");
    line.erase(0, end + 1);
  }
  expanded += line;
  absl::StripAsciiWhitespace(&expanded);
  if (!unset.empty() && expanded.ends_with('=')) {
    return fail(EINVAL, "the variable {} is not set; export it, and let sudo pass it on", unset);
  }
  if (expanded.find_first_of("\n;#") != std::string::npos || absl::StrContains(expanded, "${")) {
    return fail(EINVAL, "a variable holds a line break, a comment or a variable; remove that");
  }
  return expanded;
}

// Follows __parse_jobs_ini() in fio's init.c.
class FioJobParser {
 public:
  Result<> add_file(const std::string& path, int depth = 0) {
    TRY_ASSIGN(const std::string text, read_text_file(path));
    int number = 0;
    const std::vector<std::string> lines = absl::StrSplit(text, '\n');
    for (std::string line : lines) {
      const std::string place = fmt::format("{}, line {}", path, ++number);
      line.resize(std::min(line.find_first_of(";#"), line.size()));
      absl::StripAsciiWhitespace(&line);
      if (!line.empty()) TRY(with_context(place, add_line(line, place, path, depth)));
    }
    return {};
  }

  std::vector<FioSection> sections;

 private:
  Result<> add_line(std::string line, const std::string& place, const std::string& path,
                    int depth) {
    constexpr std::string_view kInclude = "include";
    if (line.starts_with('[')) return add_section(line, place, depth);
    if (sections.empty()) return fail(EINVAL, "\"{}\" comes before any [job] section", line);
    TRY_ASSIGN(line, with_variables_expanded(line));
    if (line.empty()) return {};
    if (!line.starts_with(kInclude)) return add_option(line, place);
    if (depth == kDeepestFioInclude) return fail(ELOOP, "a file may not include itself");
    line.erase(0, line.find_first_not_of(" \t=", kInclude.size()));
    TRY_ASSIGN(const std::string included, locate_fio_input(line, path));
    return add_file(included, depth + 1);
  }

  Result<> add_section(const std::string& line, const std::string& place, int depth) {
    constexpr size_t kLongestHeading = 256;
    if (depth > 0) return fail(EINVAL, "an included file cannot begin a section");
    if (!line.ends_with(']') || line.size() > kLongestHeading) {
      return fail(EINVAL, "write a section's name as [job], in at most {} bytes", kLongestHeading);
    }
    sections.push_back({place, line.substr(1, line.size() - 2)});
    return {};
  }

  Result<> add_option(const std::string& line, const std::string& place) {
    if (line.size() > kLongestFioLine) {
      return fail(EINVAL, "the line is longer than {} bytes; shorten it", kLongestFioLine);
    }
    const size_t equals = line.find('=');
    FioOption option{place, line.substr(0, equals)};
    absl::StripAsciiWhitespace(&option.key);
    const auto is_in_a_name = [](char letter) {
      return absl::ascii_isalnum(static_cast<unsigned char>(letter)) || letter == '_';
    };
    if (option.key.empty() || !std::ranges::all_of(option.key, is_in_a_name)) {
      return fail(EINVAL, "\"{}\" is not an option; write it as KEY=VALUE", line);
    }
    if (equals != std::string::npos) {
      absl::StripAsciiWhitespace(&option.value.emplace(line.substr(equals + 1)));
    }
    sections.back().options.push_back(std::move(option));
    return {};
  }
};

// Checks the sections, and makes a FioJob of them.
class FioJobWriter {
 public:
  explicit FioJobWriter(std::string path) : path_(std::move(path)) {}

  Result<> add_section(const FioSection& section) {
    TRY(with_context(section.place, check_fio_option("name", section.name)));
    job.text += fmt::format("[{}]\n", section.name);
    std::map<std::string, FioOption> own = globals_;
    auto& in_force = section.is_global() ? globals_ : own;
    for (const FioOption& option : section.options) {
      TRY(with_context(option.place, add_option(option)));
      in_force[option.key] = option;
    }
    if (section.is_global()) return {};

    const auto value_of = [&own](const char* key) { return own[key].value.value_or(""); };
    for (const std::string& name : {section.name, value_of("name")}) {
      if (name.empty() && !section.name.empty()) continue;
      TRY(with_context(own["filename_format"].place,
                       check_fio_name_format(value_of("filename_format"), name)));
    }
    if (!value_of("read_iolog").empty() && !value_of("directory").empty()) {
      return fail(EINVAL, "{}: fio does not find an iolog's files in a directory; remove it",
                  own["directory"].place);
    }
    IologReplay replay{.redirect = value_of("replay_redirect")};
    if (!absl::SimpleAtoi(value_of("replay_scale"), &replay.scale)) replay.scale = 1;
    for (const std::string& name : split_fio_names(value_of("read_iolog"))) {
      TRY_ASSIGN(const std::string log, locate_fio_input(name, path_));
      TRY(with_context(own["read_iolog"].place,
                       add_files_of_iolog(log, replay, job.replayed_files)));
    }
    return {};
  }

  FioJob job;

 private:
  Result<> add_option(const FioOption& option) {
    // It changes only the shape of fio's report, which we add up ourselves.
    if (option.key == "unified_rw_reporting") return {};
    std::string value = option.value.value_or("");
    TRY(check_fio_option(option.key, value));
    if (option.key == "directory") {
      for (const std::string& name : split_fio_names(value)) job.directories.push_back(name);
    } else if (option.key == "read_iolog") {
      TRY_ASSIGN(value, with_logs_as_inputs(value));
    } else if (option.key == "buffer_pattern" || option.key == "verify_pattern") {
      TRY_ASSIGN(value, with_patterns_as_inputs(value));
    }
    job.text += option.key + (option.value ? "=" + value : "") + "\n";
    return {};
  }

  Result<std::string> with_logs_as_inputs(const std::string& names) {
    std::string marks;
    for (const std::string& name : split_fio_names(names)) {
      TRY_ASSIGN(const std::string mark, add_input(name));
      marks += (marks.empty() ? "" : ":") + mark;
    }
    return marks;
  }

  // A pattern has files in single quotes, among numbers and text in double quotes.
  Result<std::string> with_patterns_as_inputs(std::string pattern) {
    for (size_t open = 0; (open = pattern.find_first_of("'\"", open)) != std::string::npos;) {
      const size_t close = pattern.find(pattern[open], open + 1);
      if (close == std::string::npos) break;
      std::string quoted = pattern.substr(open + 1, close - open - 1);
      if (pattern[open] == '\'') {
        TRY_ASSIGN(quoted, add_input(quoted));
      }
      pattern.replace(open + 1, close - open - 1, quoted);
      open += quoted.size() + 2;
    }
    return pattern;
  }

  Result<std::string> add_input(const std::string& name) {
    const Failure is_stream = fail(
        EINVAL, "\"{}\" can be read only once, but every run reads it; save it in a file", name);
    if (name == "-") return is_stream;
    TRY_ASSIGN(const std::string path, locate_fio_input(name, path_));
    std::error_code code;
    if (std::filesystem::is_fifo(path, code) || std::filesystem::is_socket(path, code)) {
      return is_stream;
    }
    job.inputs.push_back(path);
    return fmt::format("{}{}", kFioInputMark, job.inputs.size() - 1);
  }

  std::string path_;
  std::map<std::string, FioOption> globals_;
};

}  // namespace

Result<FioJob> read_fio_job(const std::string& path) {
  FioJobParser parser;
  TRY(parser.add_file(path));
  if (std::ranges::all_of(parser.sections, &FioSection::is_global)) {
    return fail(EINVAL, "{}: it has no [job] section", path);
  }
  FioJobWriter writer(path);
  for (const FioSection& section : parser.sections) TRY(writer.add_section(section));
  return std::move(writer.job);
}

}  // namespace barefs::bench
