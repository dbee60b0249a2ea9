"""Model-written tasks, written after the synthesiser was tuned. Don't tune on them."""

from datetime import timedelta

TASKS = {
    "badge name": lambda r: (r.messy(r.full), f"{r.first.upper()} {r.last[0]}."),
    "citation": lambda r: ({"author": r.name, "date": f"{r.date:%Y-%m-%d}"}, f"{r.last} ({r.date.year})"),
    "login": lambda r: (
        {"name": r.full, "born": r.date.year},
        f"{r.last[:5].lower()}{r.first[0].lower()}{r.date:%y}",
    ),
    "surname before suffix": lambda r: (r.name + r.pick("", " Jr.", " III", ", PhD"), r.last),
    "given names": lambda r: (r.full, r.full.rsplit(" ", 1)[0]),
    "display name": lambda r: (f'"{r.last}, {r.first}" <{r.email}>', r.name),
    "greeting": lambda r: (r.email, f"Dear {r.first},"),
    "organisation from email": lambda r: (
        f"{r.user}@{r.word}.{r.pick('com', 'org', 'co.uk')}",
        r.word.title(),
    ),
    "drop plus tag": lambda r: (f"{r.user}{r.pick('', '+' + r.word)}@{r.domain}", r.email),
    "top level domain": lambda r: (f"https://{r.domain}/{r.word}.html", r.domain.rsplit(".", 1)[1]),
    "query parameter": lambda r: (
        f"https://{r.domain}/s?{r.pick('', 'p=2&')}q={r.word}{r.pick('', '&n=5')}",
        r.word,
    ),
    "drop query": lambda r: (
        f"https://{r.domain}/{r.word}{r.pick('', f'?ref={r.id}')}",
        f"https://{r.domain}/{r.word}",
    ),
    "house number last": lambda r: (f"{r.house} {r.street}", f"{r.street} {r.house}"),
    "city without commas": lambda r: (f"{r.city} {r.state} {r.zip}", r.city),
    "address lines": lambda r: (r.address, f"{r.house} {r.street}\n{r.city} {r.zip}"),
    "flat number": lambda r: (
        f"{r.house} {r.street}{f' Apt {r.count}' * r.flag}",
        str(r.count) if r.flag else "",
    ),
    "restore zip zeros": lambda r: ({"zip": (n := r.pick(r.n(501, 9999), r.n(10000, 99999)))}, f"{n:05d}"),
    "phone extension": lambda r: (
        f"{r.any_phone()} {r.pick('x', 'ext. ')}{r.count}",
        f"{r.phone} x{r.count}",
    ),
    "national to international": lambda r: (
        f"0{r.area} {r.exchange}{r.line}",
        f"+44 {r.area} {r.exchange} {r.line}",
    ),
    "phone in sentence": lambda r: (
        r.pick("Call {} by 5", "Room 12, tel {}", "{} (home)").format(r.phone),
        r.phone,
    ),
    "hide phone": lambda r: (r.any_phone(), f"XXX-XXX-{r.line}"),
    "tax number": lambda r: (n := r.digits(9), f"{n[:2]}-{n[2:]}"),
    "month and year": lambda r: (r.any_date(), f"{r.date:%B %Y}"),
    "two digit year": lambda r: (f"{r.date:%d-%b-%y}".upper(), f"{r.date:%Y/%m/%d}"),
    "date from fields": lambda r: (
        {"d": r.date.day, "m": f"{r.date:%b}", "y": r.date.year},
        f"{r.date:%Y-%m-%d}",
    ),
    "date in file name": lambda r: (f"{r.word}_{r.date:%Y%m%d}_v{r.count}.csv", f"{r.date:%d %B %Y}"),
    "nights": lambda r: (
        {"from": f"{r.date:%m/%d/%Y}", "to": f"{r.date + timedelta(r.count):%m/%d/%Y}"},
        r.count,
    ),
    "hour bucket": lambda r: (f"{r.date:%H:%M:%S}", f"{r.date:%H}:00-{r.date:%H}:59"),
    "half hour floor": lambda r: (f"{r.date:%H:%M}", f"{r.date:%H}:{r.date.minute // 30 * 30:02d}"),
    "seconds to clock": lambda r: ({"seconds": (s := r.n(5, 3599))}, f"{s // 60:02d}:{s % 60:02d}"),
    "decade": lambda r: (f"{r.date:%d/%m/%Y}", f"{r.date.year // 10 * 10}s"),
    "thousands": lambda r: (str(n := r.n(100, 10 ** r.n(4, 8))), f"{n:,}"),
    "in thousands": lambda r: ({"views": (n := r.n(1000, 999_000))}, f"{n / 1000:.1f}K"),
    "percent to share": lambda r: (f"{(n := r.n(1, 999)) / 10}%", n / 1000),
    "discounted price": lambda r: (
        {"price": f"${r.amount:,.2f}", "off": f"{r.count}%"},
        round(r.amount * (1 - r.count / 100), 2),
    ),
    "currency last": lambda r: (
        f"{(c := r.pick('USD', 'EUR', 'GBP'))} {r.amount:,.2f}",
        f"{r.amount:.2f} {c}",
    ),
    "credit or debit": lambda r: (
        f"{r.amount:,.2f} {'CR' if r.flag else 'DR'}",
        r.amount if r.flag else -r.amount,
    ),
    "area": lambda r: (f"{r.count}x{r.house} cm", r.count * r.house),
    "feet to inches": lambda r: (f"{(f := r.n(4, 7))}'{(i := r.n(0, 11))}\"", f * 12 + i),
    "next version": lambda r: (f"v{r.count}.{(m := r.n(0, 20))}.{r.n(0, 9)}", f"v{r.count}.{m + 1}.0"),
    "subnet": lambda r: (f"10.{r.count}.{(c := r.n(0, 255))}.{r.n(1, 254)}", f"10.{r.count}.{c}.0/24"),
    "mac address": lambda r: (h := r.rng.randbytes(6).hex(), bytes.fromhex(h).hex(":").upper()),
    "split letters and digits": lambda r: (f"{r.code}{r.id}", f"{r.code} {r.id}"),
    "windows file name": lambda r: ("C:\\" + "\\".join(r.words) + ".docx", r.words[-1]),
    "change extension": lambda r: (f"{r.user}.{r.pick('jpeg', 'png', 'tiff')}", f"{r.user}.webp"),
    "constant name": lambda r: (r.messy(r.phrase), "_".join(r.words).upper()),
    "heading from slug": lambda r: (f"{r.id}-{'-'.join(r.words)}", r.phrase.title()),
    "hashtags": lambda r: (f"{r.first} likes " + " and ".join(f"#{w}" for w in r.words), r.words),
    "reply subject": lambda r: (r.pick("", "Re: ", "Fwd: ", "RE: Re: ") + r.phrase, r.phrase),
    "ticket link": lambda r: (f"{r.phrase} ({r.code}-{r.id})", f"https://t.example.com/{r.code}/{r.id}"),
    "first and others": lambda r: ({"tags": r.words}, f"{r.word} +{len(r.words) - 1} more"),
    "internal sender": lambda r: (
        f"{r.user}@{'corp.com' if r.flag else r.domain}",
        "internal" if r.flag else "external",
    ),
    "stock label": lambda r: (
        {"item": r.word, "left": r.count * r.flag},
        f"{r.count} left" if r.flag else "sold out",
    ),
    "free shipping": lambda r: ({"total": (t := r.n(100, 19900) / 100)}, t >= 100),
    "order line": lambda r: (
        f"{r.count} x {r.phrase} @ ${r.amount:,.2f}",
        {"item": r.phrase, "quantity": r.count, "total": round(r.count * r.amount, 2)},
    ),
    "signature block": lambda r: (
        f"Name: {r.messy(r.name)}\nCompany: {r.company}\nTel: {r.any_phone()}",
        {"first": r.first, "last": r.last, "company": r.company, "tel": r.phone.replace("-", "")},
    ),
    "fixed width row": lambda r: (f"{r.id:06d}{r.city:<16}{r.state}{r.date:%Y%m%d}", [r.id, r.city, r.state]),
    "price range": lambda r: ({"lines": r.lines}, [f(x["price"] for x in r.lines) for f in (min, max)]),
    "prices by sku": lambda r: ({"lines": r.lines}, {x["sku"]: x["price"] for x in r.lines}),
    "mean reading": lambda r: ("; ".join(map(str, r.numbers)), round(sum(r.numbers) / len(r.numbers), 1)),
}
