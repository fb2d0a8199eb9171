#include "bench/targets/setups.h"

#include <algorithm>

#include "base/try.h"
#include "bench/runner/experiment.h"
#include "bench/runner/stack.h"
#include "bench/workloads/catalogue.h"

namespace barefs::bench {
namespace {

constexpr const char* kBoardAsBuilt = "minflash-mlc";
constexpr const char* kUsualDatabase = "database";
constexpr const char* kUsualFiles = "files";
constexpr const char* kParityOption = "--parity=7";

// Long enough for a thousand of the slowest operations.
constexpr std::chrono::seconds kShortenedRun{4};

enum class Rivals : uint8_t { none, bound, baselines, all };

// What sets one setup apart. The user's --profile and --size override its own.
struct Recipe {
  std::string name;
  WorkloadChoice workloads;
  const char* size = nullptr;
  Rivals rivals = Rivals::none;
  std::vector<State> states{State::aged};
  const char* profile = nullptr;
  std::vector<std::string> settings;
  std::vector<std::string> mount_options;
  std::vector<std::string> mkfs_options;
};

class SetupList {
 public:
  using Judge = std::function<TargetRows(const Results&, const std::string& setup)>;

  explicit SetupList(const TargetPlan& plan) : plan_(plan) {}

  Result<std::vector<TargetSetup>> build() {
    if (plan_.has_part("ycsb") || plan_.has_part("parity")) TRY(add_usual_database());
    if (plan_.has_part("ycsb")) TRY(add_other_databases());
    if (plan_.has_part("others")) TRY(add_stock_workloads());
    if (plan_.has_part("flash")) TRY(add_fresh_flash());
    if (plan_.has_part("parity")) TRY(add_parity());
    return std::move(setups_);
  }

 private:
  [[nodiscard]] bool may_choose_profile() const { return !plan_.experiment.flash.profile; }

  [[nodiscard]] WorkloadChoice choice_of(const char* suite, std::vector<std::string> names,
                                         bool may_be_cut_short) const {
    WorkloadChoice choice = plan_.workloads;
    choice.suites = {suite};
    choice.names = std::move(names);
    if (may_be_cut_short && !plan_.is_full && !plan_.has_time_limit) {
      choice.time_limit = choice.time_limit.value_or(kShortenedRun);
    }
    return choice;
  }

  // Unless it is full, it has the scale of scripts/demo, which gives the reasons for each figure.
  [[nodiscard]] Recipe database(std::string name, Rivals rivals,
                                std::vector<std::string> workloads = {"published"}) const {
    const bool is_published = workloads.size() == 1;
    Recipe recipe{std::move(name), choice_of("ycsb", std::move(workloads), !is_published),
                  plan_.is_full ? "4G" : "2G", rivals};
    if (plan_.is_full || plan_.workloads.quick) return recipe;
    recipe.workloads.ycsb_settings = {"recordcount=187500", "operationcount=20000"};
    if (is_published) recipe.workloads.ycsb_warm_up = 30'000;
    std::vector<std::string>& options = recipe.workloads.server.options;
    options.insert(options.begin(), {"--innodb-buffer-pool-size=44M", "--innodb-lru-scan-depth=384",
                                     "--loose-innodb-log-file-size=24M"});
    return recipe;
  }

  Result<> add_usual_database() {
    const bool has_slc_mode = plan_.profile.geometry.has_slc_mode;
    return add(database(kUsualDatabase, plan_.has_part("ycsb") ? Rivals::all : Rivals::none),
               [has_slc_mode](const Results& results, const std::string& setup) {
                 return judge_published(results, setup, has_slc_mode);
               });
  }

  Result<> add_other_databases() {
    Recipe single = database("no doublewrite", Rivals::none);
    single.workloads.server.options.emplace_back("--innodb-doublewrite=0");
    TRY(add(single, against(judge_without_doublewrite, kUsualDatabase)));
    if (!may_choose_profile()) return {};
    Recipe as_built = database(kBoardAsBuilt, Rivals::all);
    as_built.profile = kBoardAsBuilt;
    return add(as_built, [](const Results& results, const std::string& setup) {
      return judge_published(results, setup, /*has_slc_mode=*/false);
    });
  }

  Result<> add_stock_workloads() {
    std::vector<Recipe> recipes{
        database("core workloads", Rivals::baselines, {"a", "b", "c", "d", "e", "f"}),
        {"large", choice_of("fio", {}, true), "8G", Rivals::baselines}};
    if (plan_.workloads.quick) recipes.erase(recipes.begin());
    if (!plan_.experiment.flash.size) {
      recipes.push_back({"small", choice_of("fio", {}, true), "1G", Rivals::baselines});
    }
    recipes.push_back({kUsualFiles, choice_of("files", {}, false), "2G", Rivals::all});
    for (Recipe& recipe : recipes) {
      recipe.states = plan_.states;
      TRY(add(recipe, judge_stock_workloads));
    }
    return add(
        {.name = "both options",
         .workloads = choice_of("files", {"unpack", "search-tree", "delete-tree", "append"}, false),
         .size = "2G",
         .rivals = Rivals::bound,
         .states = plan_.states,
         .mount_options = {"no_open", "writeback_cache"}},
        against(judge_fuse_options, kUsualFiles));
  }

  [[nodiscard]] Recipe fresh(std::string name, std::vector<std::string> jobs) const {
    return {.name = std::move(name),
            .workloads = choice_of("fio", std::move(jobs), false),
            .size = "8G",
            .states = {State::fresh}};
  }

  Result<> add_fresh_flash() {
    TRY(add_against_flash(fresh("raw", {"sync-write", "seq-write", "seq-read", "random-read"}),
                          90));
    if (!may_choose_profile()) return {};
    for (const int distance : {1, 3, 6}) {
      Recipe recipe =
          fresh(fmt::format("{}, distance {}", kBoardAsBuilt, distance), {"sync-write"});
      recipe.size = "4G";
      recipe.profile = kBoardAsBuilt;
      recipe.settings = {fmt::format("pairing_distance={}", distance)};
      TRY(add_against_flash(recipe, 90));
    }
    return {};
  }

  Result<> add_parity() {
    Recipe jobs = fresh("raw with parity", {"sync-write", "seq-write"});
    jobs.mkfs_options = {kParityOption};
    TRY(add_against_flash(jobs, 75));
    Recipe updates = database("database with parity", Rivals::none);
    updates.mkfs_options = {kParityOption};
    return add(updates, against(judge_published_with_parity, kUsualDatabase));
  }

  static Judge against(decltype(&judge_fuse_options) judge, const char* usual) {
    return [=](const Results& results, const std::string& setup) {
      return judge(results, setup, usual);
    };
  }

  [[nodiscard]] emu::ProfileChoice flash_of(const Recipe& recipe) const {
    emu::ProfileChoice flash = plan_.experiment.flash;
    if (recipe.profile != nullptr) flash.profile = recipe.profile;
    if (!flash.size) flash.size = recipe.size;
    flash.settings.insert(flash.settings.end(), recipe.settings.begin(), recipe.settings.end());
    return flash;
  }

  Result<> add_against_flash(const Recipe& recipe, double write_percent) {
    TRY_ASSIGN(const emu::Profile profile, emu::make_profile(flash_of(recipe)));
    TRY_ASSIGN(const RawFigures raw, RawFigures::of(profile));
    return add(recipe, [=](const Results& results, const std::string& setup) {
      return judge_against_flash(results, setup, raw, write_percent);
    });
  }

  static Result<std::vector<Stack>> stacks_of(const Recipe& recipe, const emu::Profile& profile) {
    std::vector<Stack> stacks = barefs_and_baselines(profile);
    if (recipe.rivals == Rivals::none || recipe.rivals == Rivals::bound) stacks.resize(1);
    if (recipe.rivals == Rivals::all || recipe.rivals == Rivals::bound) {
      TRY_ASSIGN(const std::vector<Stack> bound, stacks_named({kIdeal}, "ext4", profile));
      stacks.push_back(bound.front());
    }
    TRY(add_mount_options(recipe.mount_options, stacks));
    TRY(add_mkfs_options(recipe.mkfs_options, stacks));
    return stacks;
  }

  Result<> add(const Recipe& recipe, const Judge& judge) {
    Experiment experiment = plan_.experiment;
    experiment.flash = flash_of(recipe);
    experiment.mkfs_options = recipe.mkfs_options;
    experiment.coordinates = {{"setup", recipe.name}};
    TRY_ASSIGN(const emu::Profile profile, emu::make_profile(experiment.flash));
    TRY_ASSIGN(experiment.stacks, stacks_of(recipe, profile));
    WorkloadChoice choice = recipe.workloads;
    choice.raw_flash_bytes = profile.geometry.raw_bytes();
    TRY_ASSIGN(std::vector<Workload> workloads, choose_workloads(choice));
    // The probes of the software alone would be the same in every setup.
    std::erase_if(workloads, [&recipe](const Workload& workload) {
      return !workload.label.timed_flash && recipe.name != kUsualFiles;
    });
    experiment.cases = cases_of(workloads, recipe.states);
    setups_.push_back({std::move(experiment), [judge, name = recipe.name](const Results& results) {
                         return judge(results, name);
                       }});
    return {};
  }

  const TargetPlan& plan_;
  std::vector<TargetSetup> setups_;
};

}  // namespace

Result<std::vector<TargetSetup>> target_setups(const TargetPlan& plan) {
  return SetupList(plan).build();
}

std::vector<Stack> barefs_and_baselines(const emu::Profile& profile) {
  std::vector<Stack> stacks = default_stacks("ext4", profile);
  std::erase_if(stacks, [](const Stack& stack) { return stack.name == kBarefsUncompressed; });
  return stacks;
}

}  // namespace barefs::bench
