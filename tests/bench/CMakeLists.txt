barefs_tests(bench barefs::bench nlohmann_json::nlohmann_json)
