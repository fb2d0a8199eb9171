// Text that fits a terminal of 80 columns.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>

namespace barefs::cli {

// `label`, then `text` from column `indent`, broken at the space that ends a `separator`. A label
// that leaves no gap gets a line of its own. Every line ends in a line break.
std::string wrapped_text(std::string_view label, size_t indent, std::string_view text,
                         std::string_view separator = " ");

}  // namespace barefs::cli
