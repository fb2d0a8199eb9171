#include "cli/manual/man_pages.h"

#include <absl/strings/ascii.h>
#include <absl/strings/str_replace.h>
#include <fmt/format.h>

#include "cli/manual/help.h"

namespace barefs::cli {
namespace {

// Text that roff takes literally, and that can be pasted from the page into a shell.
std::string roff_escaped(const std::string& text) {
  const std::string escaped =
      absl::StrReplaceAll(text, {{"\\", "\\e"}, {"-", "\\-"}, {"'", "\\(aq"}, {"\"", "\\(dq"}});
  return text.starts_with('.') ? "\\&" + escaped : escaped;
}

std::string page_name_of(const std::string& full_name) {
  return absl::StrReplaceAll(full_name, {{" ", "-"}});
}

std::string full_name_of(const Command& child, const std::string& parent) {
  return child.has_own_program ? child.name + "." + parent : parent + " " + child.name;
}

std::string see_also(const Command& command, const std::string& full_name,
                     const std::string& parent) {
  std::vector<std::string> references;
  const auto refer_to = [&references](const std::string& name) {
    references.push_back(fmt::format("\\fB{}\\fR(8)", roff_escaped(page_name_of(name))));
  };
  if (!parent.empty()) refer_to(parent);
  for (const Command& child : command.children) refer_to(full_name_of(child, full_name));
  return fmt::format(".SH SEE ALSO\n{}\n.PP\nThe whole manual is in share/doc/barefs.\n",
                     fmt::join(references, ",\n"));
}

std::string roff_of(const Command& command, const std::string& full_name,
                    const std::string& parent) {
  const std::string page = page_name_of(full_name);
  std::string roff = fmt::format(".TH {} 8 \"\" \"barefs {}\" \"barefs manual\"\n.nh\n.ad l\n",
                                 roff_escaped(absl::AsciiStrToUpper(page)), BAREFS_VERSION);
  roff += fmt::format(".SH NAME\n{} \\- {}\n", page, roff_escaped(command.summary));
  roff += fmt::format(".SH SYNOPSIS\n\\fB{}\\fR {}\n", roff_escaped(full_name),
                      roff_escaped(usage_of(command)));
  roff += fmt::format(".SH DESCRIPTION\n{}.\n", roff_escaped(command.summary));
  for (const std::string& paragraph : command.paragraphs) {
    roff += fmt::format(".PP\n{}\n", roff_escaped(paragraph));
  }
  for (const Command::Glossary& glossary : glossaries_of(command)) {
    roff += fmt::format(".SH {}\n", absl::AsciiStrToUpper(glossary.title));
    for (const auto& entry : glossary.entries) {
      roff += fmt::format(".TP\n\\fB{}\\fR\n{}\n", roff_escaped(entry.term),
                          roff_escaped(entry.meaning));
    }
  }
  roff += fmt::format(".SH EXAMPLE\n.EX\n{}\n.EE\n", roff_escaped(command.example));
  return roff + see_also(command, full_name, parent);
}

void add_man_pages(const Command& command, const std::string& full_name, const std::string& parent,
                   std::vector<ManPage>& pages) {
  pages.push_back({page_name_of(full_name), roff_of(command, full_name, parent)});
  for (const Command& child : command.children) {
    add_man_pages(child, full_name_of(child, full_name), full_name, pages);
  }
}

}  // namespace

std::vector<ManPage> man_pages(const Command& root) {
  std::vector<ManPage> pages;
  add_man_pages(root, root.name, "", pages);
  return pages;
}

}  // namespace barefs::cli
