-- Version 1 of history.sqlite. docs/history.md says what each column means.
CREATE TABLE heats (
    id INTEGER PRIMARY KEY, cast_number INTEGER, heat_number TEXT, grade TEXT, powder TEXT,
    start TEXT, "end" TEXT, from_length REAL, to_length REAL, speed REAL, steady_fraction REAL,
    events INTEGER, stickers INTEGER, cold_streaks INTEGER
);
CREATE TABLE heats_plates (
    id INTEGER REFERENCES heats, plate TEXT,
    steel_flux REAL, fluctuation REAL, exit_shell REAL, boiling_margin REAL,
    PRIMARY KEY (id, plate)
) WITHOUT ROWID;
CREATE TABLE strand (
    id INTEGER PRIMARY KEY, cast_number INTEGER, heat INTEGER REFERENCES heats, heat_number TEXT,
    from_length REAL, to_length REAL, inspect TEXT, time TEXT, speed REAL, level_swing REAL
);
CREATE TABLE strand_plates (
    id INTEGER REFERENCES strand, plate TEXT, steel_flux REAL, exit_shell REAL,
    PRIMARY KEY (id, plate)
) WITHOUT ROWID;
CREATE TABLE minutes (
    id INTEGER PRIMARY KEY, time TEXT, seconds REAL, heat INTEGER REFERENCES heats,
    frames INTEGER, steady_frames INTEGER, state TEXT,
    cast_length REAL, speed REAL, level REAL, width REAL
);
CREATE TABLE minutes_plates (
    id INTEGER REFERENCES minutes, plate TEXT,
    total_heat REAL, steel_flux REAL, meniscus_flux REAL, asymmetry REAL, heat_balance REAL,
    fouling REAL, fluctuation REAL, peak_flux REAL, peak_surface_temperature REAL,
    exit_shell REAL, boiling_margin REAL, valid_frames INTEGER,
    PRIMARY KEY (id, plate)
) WITHOUT ROWID;
CREATE TABLE events (
    id INTEGER PRIMARY KEY, time TEXT, kind TEXT, plate TEXT, x REAL, y REAL, z REAL, detail TEXT,
    heat INTEGER REFERENCES heats, cast_length REAL,
    UNIQUE (time, kind, plate, detail)
);
CREATE TABLE alarms (
    id INTEGER PRIMARY KEY, time TEXT, kind TEXT, plate TEXT, change TEXT, priority INTEGER,
    detail TEXT,
    UNIQUE (time, kind, plate, change)
);
CREATE TABLE sensor_health (
    name TEXT, plate TEXT, fault TEXT, since TEXT, last_seen TEXT, action TEXT, detail TEXT,
    PRIMARY KEY (name, plate, fault, since)
);
CREATE TABLE settings (
    first_frame INTEGER PRIMARY KEY, since TEXT, model_fingerprint TEXT, options TEXT, version TEXT
);
-- One row, with the unfinished heat, metres and minute. Only moldfem reads it.
CREATE TABLE progress (id INTEGER PRIMARY KEY, state TEXT);
PRAGMA user_version = 1;
