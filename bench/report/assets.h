// Files that are compiled into the program, for the report to carry.
#pragma once

#include <string_view>

namespace barefs::bench {

// Chart.js, from the system's package at the time of the build.
std::string_view chart_library();

std::string_view report_style();
std::string_view report_script();

}  // namespace barefs::bench
