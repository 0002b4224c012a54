/* Runs the SQLite workload: fills a table in memory, indexes it and queries it. */
#include <stdlib.h>

#include "sqlite3.h"

static const char script[] =
    "CREATE TABLE readings(id INTEGER PRIMARY KEY, sensor TEXT, kpa REAL);"
    "WITH RECURSIVE counter(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM counter WHERE n < 20000)"
    "  INSERT INTO readings SELECT n, printf('sensor-%03d', n * 7919 % 500), n * 31 % 4096 / 8.0 FROM counter;"
    "CREATE INDEX by_sensor ON readings(sensor, kpa);"
    "UPDATE readings SET kpa = kpa + 1 WHERE id % 7 = 0;"
    "SELECT sensor, avg(kpa) FROM readings GROUP BY sensor ORDER BY 2;"
    "SELECT count(*) FROM readings a JOIN readings b ON a.sensor = b.sensor AND a.kpa = b.kpa;";

int main(void) {
    sqlite3 *database;
    if (sqlite3_open(":memory:", &database) || sqlite3_exec(database, script, NULL, NULL, NULL))
        abort();
    return sqlite3_close(database);
}
