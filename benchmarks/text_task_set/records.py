"""Random business records, from which each task makes an input and its expected result."""

import random
from datetime import datetime, timedelta

FIRST = "Ada Omar Priya Jonathan Li Beatriz Tom Yusuf Katherine Noah Ingrid Wei Sam Fatima Diego Eve Hannah"
LAST = "Okafor Smith Nguyen Rossi Patel Li Johansson Garcia Kim Brown Haddad Novak Fitzgerald Cohen Diaz Wu"
STREETS = "Main St|Oak Avenue|Martin Luther King Blvd|Elm Road|North Shore Drive|Pine St|Harbor Way|Mill Lane"
CITIES = "Austin TX|New York NY|San Francisco CA|Boise ID|Salt Lake City UT|Miami FL|Denver CO|Des Moines IA"
COMPANIES = "Acme|Globex|Blue Harbor|Initech|North Star Foods|Hooli|Vandelay Imports|Stark|Red Oak Labs|Wonka"
DOMAINS = "example.com mail.example.org acme.io uni.edu shop.co.uk globex.net hooli.dev"
WORDS = "quick report annual sales blue widget market plan green energy review data cloud budget team steel"


class Record:
    def __init__(self, rng: random.Random):
        self.rng, self.pick, self.n = rng, lambda *options: rng.choice(options), rng.randint
        self.first, self.middle = rng.sample(FIRST.split(), 2)
        self.last = rng.choice(LAST.split())
        self.name = f"{self.first} {self.last}"
        self.full = self.pick(self.name, f"{self.first} {self.middle} {self.last}")
        self.company = rng.choice(COMPANIES.split("|"))
        self.domain = rng.choice(DOMAINS.split())
        self.user = f"{self.first}.{self.last}".lower()
        self.email = f"{self.user}@{self.domain}"
        self.house = self.n(1, 10 ** self.n(2, 4))
        self.street = rng.choice(STREETS.split("|"))
        self.city, self.state = rng.choice(CITIES.split("|")).rsplit(" ", 1)
        self.zip = self.digits(5)
        self.address = f"{self.house} {self.street}, {self.city}, {self.state} {self.zip}"
        self.area, self.exchange, self.line = str(self.n(201, 989)), str(self.n(201, 989)), self.digits(4)
        self.phone = f"{self.area}-{self.exchange}-{self.line}"
        self.date = datetime.fromisoformat("1995-01-01") + timedelta(seconds=self.n(0, 10**9))
        self.amount = self.n(100, 10 ** self.n(4, 7)) / 100
        self.count = self.n(1, 40)
        self.id = self.n(1, 10 ** self.n(2, 5) - 1)
        self.code = "".join(rng.choices("ABCDEFGHKMNPRSTX", k=self.n(2, 4)))
        self.words = rng.sample(WORDS.split(), self.n(2, 5))
        self.word, self.phrase = self.words[0], " ".join(self.words)
        self.flag = rng.random() < 0.5
        self.numbers = [self.n(-20, 99) for _ in range(self.n(3, 7))]
        self.lines = [
            {
                "sku": word,
                "qty": self.n(1, 9),
                "price": self.n(100, 9999) / 100,
                "status": self.pick("paid", "due"),
            }
            for word in self.words
        ]

    def digits(self, count: int) -> str:
        return "".join(self.rng.choices("0123456789", k=count))

    def messy(self, text: str) -> str:
        """In any case, with stray spaces."""
        text = self.pick(text, text.lower(), text.upper()).replace(" ", self.pick(" ", " ", "  "))
        return self.pick("", " ", "  ") + text + self.pick("", " ")

    def any_phone(self) -> str:
        layout = self.pick("({}) {}-{}", "{}.{}.{}", "{}-{}-{}", "{}{}{}", "{} {} {}")
        return layout.format(self.area, self.exchange, self.line)

    def any_date(self) -> str:
        return format(self.date, self.pick("%Y-%m-%d", "%m/%d/%Y", "%B %d, %Y", "%d %b %Y"))
