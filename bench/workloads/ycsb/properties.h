// Java's property files, in which YCSB's workloads are written.
#pragma once

#include <map>
#include <string>
#include <string_view>

namespace barefs::bench {

using Properties = std::map<std::string, std::string>;

// Reads what java.util.Properties reads: "#" and "!" comments, "=", ":" or a space after the key,
// lines continued by a backslash, and the last of equal keys. Spaces after a value are dropped,
// and a backslash otherwise stands for the character after it.
Properties parse_properties(std::string_view text);

}  // namespace barefs::bench
