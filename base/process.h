// Other programs, started from an argument vector and never through a shell.
//
// A child reads /dev/null, has a process group of its own, so that Ctrl-C reaches only us, and is
// killed if the thread that started it ends. A daemon that the child forks off is left alone.
#pragma once

#include <sys/types.h>

#include <optional>
#include <string>
#include <vector>

#include "base/file_descriptor.h"
#include "base/result.h"
#include "base/units.h"

namespace barefs {

// The first word is a path, or a name for find_program().
using Arguments = std::vector<std::string>;

struct ProcessOutcome {
  int exit_code = 0;  // 128 + the signal, if one ended it.
  std::string output;
  std::string errors;
};

// A running child. Destroying it kills its process group.
class Process {
 public:
  // An empty `directory` is our own working directory.
  static Result<Process> start(const Arguments& arguments, const std::string& directory = {});

  Process(Process&& other) noexcept = default;
  Process& operator=(Process&& other) = delete;
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  ~Process();

  [[nodiscard]] pid_t pid() const { return pid_; }

  // Does nothing once the child has been waited for.
  void send(int signal) const;

  // Whether the child ends within `timeout`. A signal to us may cut the wait short.
  [[nodiscard]] bool ends_within(Nanos timeout) const;

  // Waits for the end. It may be called again.
  ProcessOutcome wait();

  // What the child has written so far.
  [[nodiscard]] std::string output() const;
  [[nodiscard]] std::string errors() const;

 private:
  Process() = default;

  pid_t pid_ = 0;
  FileDescriptor handle_;  // A pidfd, until the child has been waited for.
  FileDescriptor output_;  // Files, not pipes: nobody blocks, and no daemon holds us up.
  FileDescriptor errors_;
  int exit_code_ = 0;
};

// Runs a program to its end, whatever its exit code.
Result<ProcessOutcome> capture_program(const Arguments& arguments);

// Runs a program to its end and returns its standard output, or output_if_successful()'s error.
Result<std::string> run_program(const Arguments& arguments);

// An exit code other than 0 is an error that quotes the program's last words.
Result<std::string> output_if_successful(const std::string& program, ProcessOutcome outcome);

// Looks in $PATH, then in the sbin folders, which a plain user's $PATH lacks.
std::optional<std::string> find_program(const std::string& name);

// The path of the program that is running.
Result<std::string> own_executable();

}  // namespace barefs
