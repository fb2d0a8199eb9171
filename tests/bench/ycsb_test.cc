#include <gmock/gmock.h>

#include <algorithm>
#include <map>
#include <set>

#include "bench/workloads/ycsb/generator.h"
#include "tests/support/results.h"

namespace barefs::bench {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::Pair;

Result<YcsbSpec> spec_with(const std::string& text) {
  return ycsb_spec_from(parse_properties("recordcount=1000\noperationcount=1000\n" + text));
}

// The share of the requests that each record gets.
std::vector<double> request_shares(const std::string& properties) {
  constexpr int kDraws = 200'000;
  const YcsbSpec spec = must(spec_with(properties));
  RecordCounter counter(spec.records);
  YcsbGenerator generator(spec, 1);
  std::vector<double> shares(spec.records);
  for (int i = 0; i < kDraws; ++i) shares.at(generator.existing_record(counter)) += 1.0 / kDraws;
  return shares;
}

double share_between(const std::vector<double>& shares, size_t from, size_t to) {
  double sum = 0;
  for (size_t i = from; i < to; ++i) sum += shares[i];
  return sum;
}

TEST(YcsbProperties, FollowJavasSyntax) {
  EXPECT_THAT(parse_properties("# comment \\\na=1\n  ! comment\n b : 2 \nc 3\nd=4\\\n   5\n"
                               "e\\=f=6\na = 7\nempty\n"),
              ElementsAre(Pair("a", "7"), Pair("b", "2"), Pair("c", "3"), Pair("d", "45"),
                          Pair("e=f", "6"), Pair("empty", "")));
}

TEST(YcsbSpec, HasYcsbsDefaults) {
  const YcsbSpec spec = must(spec_with("workload=site.ycsb.workloads.CoreWorkload"));
  EXPECT_EQ(spec.field_count, 10U);
  EXPECT_EQ(spec.field_lengths.max, 100U);
  EXPECT_EQ(spec.requests, Distribution::uniform);
  EXPECT_THAT(spec.proportions, ElementsAre(0.95, 0.05, 0, 0, 0));
  EXPECT_THAT(spec.unknown_properties, ElementsAre());
}

TEST(YcsbSpec, AMisspeltPropertyIsNoticed) {
  EXPECT_THAT(must(spec_with("readproportions=1")).unknown_properties,
              ElementsAre("readproportions"));
  EXPECT_THAT(must(spec_with("core_workload_insertion_retry_limit=3")).unknown_properties,
              ElementsAre());
}

TEST(YcsbSpec, ABadValueIsRefusedByName) {
  for (const std::string line :
       {"recordcount=1,000", "recordcount=0", "operationcount=-5", "readproportion=0,5",
        "readproportion=nan", "updateproportion=-1", "requestdistribution=normal", "target=100",
        "fieldlengthdistribution=histogram", "fieldlength=", "minscanlength=1001",
        "threadcount=999", "workload=site.ycsb.workloads.TimeSeriesWorkload"}) {
    const Result<YcsbSpec> spec = spec_with(line);
    ASSERT_FALSE(spec) << line;
    EXPECT_THAT(spec.error().message, HasSubstr(line.substr(0, line.find('='))));
  }
  EXPECT_EQ(error_code(spec_with("readproportion=0\nupdateproportion=0")), EINVAL);
  EXPECT_EQ(error_code(ycsb_spec_from({})), EINVAL);
}

TEST(YcsbSpec, WhatYcsbWouldRunIsRefusedWithTheReason) {
  for (const auto& [line, reason] : {std::pair{"target=100", "throttle"},
                                     {"insertstart=5", "whole table"},
                                     {"insertcount=5", "whole table"},
                                     {"dataintegrity=true", "verif"},
                                     {"fieldlengthdistribution=histogram", "reads no histogram"},
                                     {"threadcount=200", "connections"},
                                     {"fieldcount=200", "InnoDB"},
                                     {"fieldlength=70000", "TEXT"}}) {
    const Result<YcsbSpec> spec = spec_with(line);
    ASSERT_FALSE(spec) << line;
    EXPECT_THAT(spec.error().message, HasSubstr(reason));
  }
}

TEST(YcsbSpec, QuotesAndCommentsInAValueAreNamed) {
  for (const auto& [line, advice] : {std::pair{"recordcount=\"5\"", "remove the quotes"},
                                     {"insertorder='ordered'", "remove the quotes"},
                                     {"recordcount=5 # few", "a line of its own"}}) {
    const Result<YcsbSpec> spec = spec_with(line);
    ASSERT_FALSE(spec) << line;
    EXPECT_THAT(spec.error().message, HasSubstr(advice));
  }
}

TEST(YcsbKeys, AreThoseOfYcsb) {
  const YcsbSpec hashed = must(spec_with(""));
  EXPECT_EQ(ycsb_key(hashed, 0), "user6284781860667377211");
  EXPECT_EQ(ycsb_key(hashed, 1), "user8517097267634966620");
  EXPECT_EQ(ycsb_key(hashed, 2), "user1820151046732198393");
  EXPECT_EQ(ycsb_key(must(spec_with("insertorder=ordered\nzeropadding=5")), 42), "user00042");
}

TEST(YcsbValues, HaveYcsbsAlphabetInEachPosition) {
  const YcsbSpec spec = must(spec_with(""));
  YcsbGenerator generator(spec, 1);
  std::vector<std::set<char>> seen(3);
  for (int i = 0; i < 100; ++i) {
    const std::string value = generator.field_value();
    ASSERT_EQ(value.size(), 100U);
    for (size_t at = 0; at < value.size(); ++at) seen[at % 3].insert(value[at]);
  }
  EXPECT_THAT(seen, ElementsAre(testing::SizeIs(32), testing::SizeIs(64), testing::SizeIs(64)));
  EXPECT_EQ(*seen[1].rbegin(), 95);
  EXPECT_EQ(*seen[2].rbegin(), 127);
}

TEST(YcsbRequests, ZipfianFavoursTheHashOfRankZero) {
  const std::vector<double> shares =
      request_shares("recordcount=100000\nrequestdistribution=zipfian");
  const auto hottest = std::ranges::max_element(shares);
  EXPECT_EQ(hottest - shares.begin(), 6284781860667377211 % 100'001);
  EXPECT_NEAR(*hottest, 1 / 26.469, 0.002);
}

TEST(YcsbRequests, EachDistributionHasItsShape) {
  EXPECT_NEAR(share_between(request_shares(""), 0, 200), 0.2, 0.01);
  EXPECT_NEAR(share_between(request_shares("requestdistribution=hotspot"), 0, 200), 0.8, 0.01);
  EXPECT_NEAR(request_shares("requestdistribution=latest").back(), 1 / 7.728, 0.005);
  EXPECT_NEAR(std::ranges::max(request_shares("requestdistribution=sequential")), 0.001, 1e-9);
  const auto recent = request_shares("requestdistribution=exponential\nexponential.frac=0.1");
  EXPECT_NEAR(share_between(recent, 900, 1000), 0.95, 0.01);
}

TEST(YcsbRequests, ATableOfOneRecordWorks) {
  for (const std::string name : {"uniform", "zipfian", "latest", "hotspot", "exponential"}) {
    EXPECT_NEAR(request_shares("recordcount=1\nrequestdistribution=" + name).at(0), 1, 1e-6);
  }
}

TEST(YcsbOperations, FollowTheProportions) {
  const YcsbSpec spec =
      must(spec_with("readproportion=0\nupdateproportion=0.1\nscanproportion=0.3"));
  YcsbGenerator generator(spec, 1);
  std::map<YcsbVerb, double> shares;
  for (int i = 0; i < 100'000; ++i) shares[generator.verb()] += 1e-5;
  EXPECT_THAT(shares, ElementsAre(Pair(YcsbVerb::update, testing::DoubleNear(0.25, 0.01)),
                                  Pair(YcsbVerb::scan, testing::DoubleNear(0.75, 0.01))));
}

TEST(YcsbOperations, ProportionsAreWeightsInJavasNotation) {
  const auto spec = spec_with("readproportion=150.0f\nupdateproportion=5e1d");
  ASSERT_TRUE(is_ok(spec));
  YcsbGenerator generator(*spec, 1);
  int reads = 0;
  for (int i = 0; i < 100'000; ++i) reads += generator.verb() == YcsbVerb::read ? 1 : 0;
  EXPECT_NEAR(reads, 75'000, 1000);
}

TEST(YcsbInserts, BecomeVisibleOnlyWithoutGaps) {
  RecordCounter counter(10);
  const uint64_t first = counter.claim();
  counter.mark_inserted(counter.claim());
  EXPECT_EQ(counter.visible(), 10U);
  counter.mark_inserted(first);
  EXPECT_EQ(counter.visible(), 12U);
}

}  // namespace
}  // namespace barefs::bench
