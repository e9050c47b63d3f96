"""The sample recording in the shapes that instruments and programs save, each with the rate that it gives."""

from tests.recordings.samples import rows


def commas(text):
    return text.replace(".", ",")


def beside(settings, table, blank):
    lines = table.splitlines()
    return "".join(
        f"{left}{line}\n" for left, line in zip(settings + [blank] * len(lines), lines, strict=False)
    )


def lvm_segment(start, stop, step="0.001000"):
    heading = (
        f"\t\nChannels\t2\t\t\nSamples\t{stop - start}\t{stop - start}\t\nDate\t2025/03/04\t2025/03/04\t\n"
        f"Time\t10:00:01.5\t10:00:01.5\t\nX0\t0.0E+0\t0.0E+0\t\nDelta_X\t{step}\t{step}\t\n"
        "***End_of_Header***\t\t\t\nX_Value\tDrive\tSense\tComment\n"
    )
    return heading + rows("\t{x}\t{d}", start=start, stop=stop)


LVM_HEAD = (
    "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nMulti_Headings\tYes\n***End_of_Header***\t\n"
)

EXPORTS = {
    "bare": (rows("{x},{d}"), None),
    "settings, then units for names": (
        "Record Length,Analog:120\nSample Interval,CH1:0.001 CH2:0.001\nVertical Units,CH1:V CH2:V\n"
        "Horizontal Scale,0.01\nSource,CH1,CH2\nSecond,Volt,Volt\n" + rows("{t:.8f},{x},{d}"),
        1000,
    ),
    "settings on the left of the heading": (
        beside(
            ["Record Length,120,,", "Sample Interval,0.001,,", "Vertical Unit,V,,", "Vertical Scale,2.00,,"],
            "Source,CH1,CH2\nSecond,Volt,Volt\n" + rows("{t:.5f},{x},{d}"),
            ",,,",
        ),
        1000,
    ),
    "settings beside each channel": (
        beside(
            ['"Record Length",120,"Points",', '"Sample Interval",1e-3,s,', '"Trigger Point",60,"Samples",'],
            rows("{t:.6e},{x},,,,{t:.6e},{d}"),
            ",,,",
        ),
        1000,
    ),
    "segment list above": (
        "SCOPE900,123,Waveform\nSegments,1,SegmentSize,120\nSegment,TrigTime,TimeSinceSegment1\n"
        "#1,07-Mar-2025 07:39:21,0   \nTime,Ampl1,Ampl2\n" + rows("{t:g},{x},{d}", 2e-9),
        5e8,
    ),
    "a setting for each trace, and no time": (
        '"Header Size",9\n"TraceName","CH1 ","CH2 "\n"BlockSize",120,120\n"VUnit","V","V"\n'
        '"SampleRate",62500000.0,62500000.0\n"HResolution",1.6E-08,1.6E-08\n"Date","2025/01/02","2025/01/02"\n'
        '"HOffset",-1.0E-03,-1.0E-03\n\n' + rows(",{x:.4E},{d:.4E},"),
        62.5e6,
    ),
    "units in brackets": ("Time,Channel A,Channel B\n(us),(V),(V)\n\n" + rows("{t:.8f},{x},{d}", 0.5), 2e6),
    "German, semicolons": (
        "Zeit;Kanal A;Kanal B\n(ms);(V);(V)\n\n" + commas(rows("{t:.3f};{x};{d}", 0.25)),
        4000,
    ),
    "French, tabs": ("Temps (µs)\tEntrée\tSortie\n" + commas(rows("{t:.1f}\t{x}\t{d}", 2.5)), 4e5),
    "decimal commas among spaces": (commas(rows("{t:.3f} {x} {d}")), 1000),
    "quoted decimal commas": ("x,d\n" + commas(rows('"{x}";"{d}"')).replace(";", ","), None),
    "square brackets": ("Time [s],Channel 0,Channel 1\n" + rows("{t:.9f},{x},{d}", 1 / 48000), 48000),
    "times rounded to half a step": ("time,a,b\n" + rows("{t:.5f},{x},{d}", 1 / 48000), 48000),
    "remarks": ("#Scope\n#Sample rate: 1e+06Hz\n#Samples: 120\n\nCh 1 (V),Ch 2 (V)\n" + rows("{x},{d}"), 1e6),
    "a time column for each channel": (
        "Model,MSO\nChannel,CH1,,Channel,CH2\nSample Interval,8e-10,,Sample Interval,8e-10\n"
        "Record Length,120,,Record Length,120\n,,,,\nTIME,CH1,,TIME,CH2\n"
        + rows("{t:.4e},{x},,{t:.4e},{d}", 8e-10),
        1.25e9,
    ),
    "in s": ("in s,C1 in V,C2 in V\n" + rows("{t:.5E},{x:.4E},{d:.4E}", 4e-7), 2.5e6),
    "events above the data": (
        "Data info\nFile name: C:\\run 1.dxd\nStart time: 3/4/2025 10:00:00.123\nSample rate: 200\n\nEvents\n"
        "Type\tEvent\tTime\tComment\n1\tstoring started\t0\t\n2\tstoring stopped\t0.6\t\n\nData1\n"
        "Time (s)\tAI 1 (V)\tAI 2 (m/s2)\n" + rows("{t:g}\t{x}\t{d}", 0.005),
        200,
    ),
    "simulator": ("time\tV(in)\tV(out)\n" + rows("{t:.15e}\t{x:.6e}\t{d:.6e}", 1e-5), 1e5),
    "increment in the heading": ("CH1(V),CH2(V),t0 = -6e-05s, tInc = 1e-06,\n" + rows("{x},{d},,"), 1e6),
    "increment under its name": (
        "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-1e-3,2e-06\n" + rows("{k},{x},{d},"),
        5e5,
    ),
    "channel numbers for names": ("x-axis,1,2\nsecond,Volt,Volt\n" + rows("{t:+.3E},{x:+},{d:+}"), 1000),
    "units on the numbers": ("Time,A,B\n" + rows("{ms}ms,{x}V,{d} V"), 1000),
    "microcontroller": ("Booting v1.2\nbaud rate: 115200\nmillis,in,out\n" + rows("{ms},{x},{d}", 0.01), 100),
    "serial monitor": (rows("09:15:0{t:.3f} -> {x} {d}", 0.02), 50),
    "serial plotter": (rows("drive:{x},sense:{d}"), None),
    "labels and spaces": (rows("t_ms = {ms}  in = {x}  out = {d}", 0.004), 250),
    "index with no name": (",u,y\n" + rows("{k},{x},{d}"), None),
    "index and time": (",time_s,u,y\n" + rows("{k},{t},{x},{d}"), 1000),
    "numbered columns": ("0,1\n" + rows("{x},{d}"), None),
    "index and numbered columns": (",0,1\n" + rows("{k},{x},{d}"), None),
    "quoted row names": ('"u" "y"\n' + rows('"{k}" {x} {d}'), None),
    "time last": ("a,b,t\n" + rows("{x},{d},{t}"), 1000),
    "ISO stamps": ("when,a,b\n" + rows("2025-03-04T10:00:{t:09.6f}+01:00,{x},{d}", 1e-4), 10000),
    "date and time apart": ("Date Time a b\n" + rows("2025-03-04 10:00:{t:06.3f} {x} {d}", 0.1), 10),
    "day-first stamps": ("Datum;a;b\n" + rows("04.03.2025 10:00:{t:06.3f};{x};{d}", 0.2), 5),
    "month names": ("Time,a,b\n" + rows("04-Mar-2025 10:00:{t:06.3f},{x},{d}", 0.125), 8),
    "durations": ("t,a,b\n" + rows("0 days 00:00:{t:09.6f},{x},{d}"), 1000),
    "Unix milliseconds": ("timestamp,a,b\n" + rows("174100000{ms:04},{x},{d}", 0.02), 50),
    "a column of words": ("state,a,b,note\n" + rows("OK,{x},{d},run 1"), None),
    "names in a remark": (
        "# time (ms)  drive (V)  sense (V)\n" + rows("{t:.2f} {x:.18e} {d:.18e}", 0.5),
        2000,
    ),
    "Fortran": (rows("  {x:.4E}  {d:.4E}").replace("E", "D"), None),
    "dashes for units": ("u,y\n-,-\n" + rows("{x},{d}"), None),
    "full-width forms": ("Time（ms），a，b\n" + rows("{ms}，{x}，{d}").replace("1", "１"), 1000),
    "printed lists": (rows("[{x}, {d}]"), None),
    "JSON lines": (rows('{{"t": {t}, "x": {x}, "d": {d}}}'), 1000),
    "rows that end in a semicolon": (rows("{x}, {d};"), None),
    "a timetable": ("Time,a,b\n" + rows("{t:g} sec,{x}%,{d} °C"), 1000),
    "the time's unit in a setting": ("XUnit,ms\nTime,a,b\n" + rows("{t},{x},{d}", 0.5), 2000),
    "an index, and a unit for time": ("XUnit,s\nn,a,b\n" + rows("{k},{x},{d}"), None),
    "three rows of headings": (
        '"TIMESTAMP","RECORD","a","b"\n"TS","RN","mV","mV"\n"","","Smp","Smp"\n'
        + rows('"2025-01-01 00:00:{t:04.1f}",{k},{x},{d}', 0.1),
        10,
    ),
    "names aligned by spaces over tabs": (
        "Index   time   v(a)   v(b)\n" + rows("{k}\t{t:e}\t{x}\t{d}"),
        1000,
    ),
    "bars": (rows("| {x} | {d} |"), None),
    "counts above the names": ("120,2\nu,y\n" + rows("{x},{d}"), None),
    "rate with a prefix": ("Sampling Rate: 2.5 MSa/s\n" + rows("{x}\t{d}"), 2.5e6),
    "rate with thousands": ("Sample rate: 44,100 Hz\n" + rows("{x},{d}"), 44100),
    "rate with a decimal comma": ("Abtastrate [kHz];12,5\n" + commas(rows("{x};{d}")), 12500),
    "interval with a unit": ("Interval=\t0.5 ms\nChannelTitle=\tA\tB\n" + rows("{x}\t{d}"), 2000),
    "a rate that gives the time's unit": ("fs = 4000\ntime,a,b\n" + rows("{t},{x},{d}", 0.25), 4000),
    "LabVIEW": (LVM_HEAD + lvm_segment(0, 120), 1000),
}
